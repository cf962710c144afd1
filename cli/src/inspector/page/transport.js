// Moving through time: over what is recorded, and at its end by controlling a live run.

import { control } from "./api.js";
import { byId, show } from "./dom.js";
import { canReplay, replayToShown } from "./replay.js";
import { currentTick, lastTick, state, update, watch } from "./store.js";
import { moment, timeBeside, timeOf } from "./time.js";

/** For how many milliseconds a step waits for the exact state, before it goes by the samples. */
const PATIENCE = 8000;
/** A key that is held down owes no more steps than this. */
const MOST_OWED = 4;

/** The timer that plays the samples. */
let replay = 0;
/** The steps that are still to be made, each 1 or -1. @type {number[]} */
let owed = [];
let refresh = async () => {};

const speed = () => Number(byId("speed").value) || null;
export const canRun = () => Boolean(state.run?.live && !state.run.live.is_over);
const isPlaying = () => Boolean(replay || (state.tick === null && state.run?.live?.is_playing));

/** How many samples lie at or before a tick. @param {number} tick */
function samplesUpTo(tick) {
  let low = 0;
  let high = state.samples.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    [low, high] = state.samples[middle][0] <= tick ? [middle + 1, high] : [low, middle];
  }
  return low;
}

/** @param {{action: string, speed?: number | null}} command */
async function sendCommand(command) {
  update({ tick: null });
  // A failure shows when the status is next read.
  await control(command).catch(() => {});
  await refresh();
}

export function playLive() {
  stopReplay();
  return sendCommand({ action: "play", speed: speed() });
}

function stopReplay() {
  clearInterval(replay);
  replay = 0;
  render();
  makeExact();
}

/** @param {number | null} tick */
export function goTo(tick) {
  owed = [];
  update({ tick });
  stopReplay();
}

/** @param {number} count of samples */
function forward(count) {
  const next = state.samples[samplesUpTo(currentTick()) + count - 1]?.[0] ?? lastTick();
  update({ tick: state.samples.length ? next : Math.min(currentTick() + count, lastTick()) });
}

/** Between samples, and for what changed in an actor, the server has to run the world again. */
function makeExact() {
  const tick = currentTick();
  const isKnown = state.samples[samplesUpTo(tick) - 1]?.[0] === tick || state.run?.live?.tick === tick;
  if (canReplay() && !isPlaying() && (state.actor || !isKnown)) replayToShown();
}

/** The ticks before and after the one that is shown in which something happens, if a replay can tell in time. */
async function neighbours() {
  if (!canReplay()) return undefined;
  return Promise.race([replayToShown(), new Promise((resolve) => setTimeout(resolve, PATIENCE))]);
}

/** @param {number[]} steps the list that it works on, which a jump replaces */
async function makeSteps(steps) {
  for (; steps === owed && steps.length; steps.shift()) {
    const isForward = steps[0] > 0;
    if (isForward && currentTick() >= lastTick()) {
      if (canRun()) await sendCommand({ action: "step" });
      continue;
    }
    // A live run must not move the view on meanwhile.
    const tick = currentTick();
    update({ tick });
    const exact = await neighbours();
    if (steps !== owed) return;
    const first = state.run?.first ?? 0;
    if (exact) update({ tick: isForward ? Math.min(exact.next ?? Infinity, lastTick()) : (exact.previous ?? first) });
    else if (isForward) forward(1);
    else if (canReplay() && state.run?.fault?.tick === tick) update({ tick: Math.max(first, tick - 1) });
    else update({ tick: state.samples[samplesUpTo(tick - 1) - 1]?.[0] ?? Math.max(first, tick - 1) });
  }
}

/** @param {number} direction */
function move(direction) {
  stopReplay();
  if (owed.length < MOST_OWED && owed.push(direction) === 1) makeSteps(owed);
}

export const step = () => move(1);

export const back = () => move(-1);

export function toggle() {
  owed = [];
  if (replay) return stopReplay();
  if (isPlaying()) return sendCommand({ action: "pause" });
  if (currentTick() >= lastTick()) {
    if (canRun()) return playLive();
    update({ tick: state.run?.first ?? 0 });
  }
  const perSecond = speed() ?? Math.max(60, state.samples.length / 3);
  replay = setInterval(
    () => {
      if (currentTick() < lastTick()) return forward(Math.ceil(perSecond / 30));
      if (canRun()) playLive();
      else stopReplay();
    },
    1000 / Math.min(perSecond, 30),
  );
  render();
}

function render() {
  const tick = currentTick();
  const shown = state.frame?.tick;
  Object.assign(byId("scrubber"), { min: state.run?.first ?? 0, max: lastTick(), value: tick });
  show(byId("play"), isPlaying() ? "Pause" : "Play");
  const sampled =
    shown !== undefined && shown !== tick && !isPlaying() ? `, world as of ${timeBeside(shown, tick)}` : "";
  const replaying = state.replayedTo === null ? "" : `, replaying ${timeBeside(state.replayedTo, tick)}…`;
  show(byId("clock"), `${moment(isPlaying() ? (shown ?? tick) : tick)} of ${timeOf(lastTick())}${sampled}${replaying}`);
}

/** @param {() => Promise<void>} readStatus */
export function startTransport(readStatus) {
  refresh = readStatus;
  Object.entries({ play: toggle, step, back }).forEach(([id, act]) => byId(id).addEventListener("click", act));
  byId("scrubber").addEventListener("input", () => goTo(Number(byId("scrubber").value)));
  byId("speed").addEventListener("change", () => {
    if (replay) [toggle, toggle].forEach((act) => act());
    else if (isPlaying()) sendCommand({ action: "play", speed: speed() });
  });
  watch(["tick", "run", "frame", "replayedTo"], render);
  watch(["tick", "run", "actor"], makeExact);
}
