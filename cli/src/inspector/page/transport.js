// Moving through time: over what is recorded, and at its end by controlling a live run.

import { control } from "./api.js";
import { byId, show } from "./dom.js";
import { currentTick, lastTick, state, update, watch } from "./store.js";
import { moment, timeBeside, timeOf } from "./time.js";

/** The timer of a replay. */
let replay = 0;
let refresh = async () => {};

const speed = () => Number(byId("speed").value) || null;
const canRun = () => Boolean(state.run?.live && !state.run.live.is_over);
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

function stopReplay() {
  clearInterval(replay);
  replay = 0;
  render();
}

/** @param {number | null} tick */
export function goTo(tick) {
  stopReplay();
  update({ tick });
}

/** @param {number} count of samples */
function forward(count) {
  const next = state.samples[samplesUpTo(currentTick()) + count - 1]?.[0] ?? lastTick();
  update({ tick: state.samples.length ? next : Math.min(currentTick() + count, lastTick()) });
}

export function step() {
  stopReplay();
  if (currentTick() >= lastTick() && canRun()) sendCommand({ action: "step" });
  else forward(1);
}

export const back = () =>
  goTo(state.samples[samplesUpTo(currentTick() - 1) - 1]?.[0] ?? Math.max(state.run?.first ?? 0, currentTick() - 1));

export function toggle() {
  if (replay) return stopReplay();
  if (isPlaying()) return sendCommand({ action: "pause" });
  if (currentTick() >= lastTick()) {
    if (canRun()) return sendCommand({ action: "play", speed: speed() });
    update({ tick: state.run?.first ?? 0 });
  }
  const perSecond = speed() ?? Math.max(60, state.samples.length / 3);
  replay = setInterval(
    () => {
      if (currentTick() < lastTick()) return forward(Math.ceil(perSecond / 30));
      stopReplay();
      if (canRun()) sendCommand({ action: "play", speed: speed() });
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
  show(byId("clock"), `${moment(isPlaying() ? (shown ?? tick) : tick)} of ${timeOf(lastTick())}${sampled}`);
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
  watch(["tick", "run", "frame"], render);
}
