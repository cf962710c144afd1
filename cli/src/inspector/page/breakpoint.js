// Running until a condition is met: through what is recorded, and from there on in a live run.

import { control } from "./api.js";
import { byId, html, show } from "./dom.js";
import { canReplay, inquire } from "./replay.js";
import { currentTick, lastTick, state, update, watch } from "./store.js";
import { moment } from "./time.js";
import { canRun, goTo, playLive } from "./transport.js";

/** @typedef {import("./replay.js").Outcome} Outcome @typedef {import("./replay.js").Stop} Stop */

const input = /** @type {HTMLInputElement} */ (
  html("input", {
    "aria-label": "Break when",
    placeholder: "Break when: actors < 50, removed TYPE, TYPE.field > 4, message TYPE to ACTOR",
    title: "Break when (B)",
    spellcheck: "false",
  })
);
const clear = html("button", { type: "button", onclick: forget, hidden: true }, "Clear");
const verdict = html("output", { id: "verdict" });
const refusal = html("p", { id: "refusal", class: "faint", hidden: true });
const form = html(
  "form",
  { id: "break", onsubmit, hidden: true },
  input,
  html("button", {}, "Run until"),
  clear,
  verdict,
);

/** Counts the searches, so that an older one ends. */
let searches = 0;
/** What was last shown of the live run's breakpoint. */
let known = { all: "", stop: "null" };

export const focusBreak = () => input.select();

/** @param {string} text @param {boolean} [isBad] */
function say(text, isBad = false) {
  show(verdict, text).classList.toggle("bad", isBad);
  clear.hidden = !text;
}

/** @param {Stop} stop */
function showStop({ tick, why, actor, message }) {
  say(`Stopped after ${moment(tick)}: ${why}.`);
  // A filter may have kept the message out of the trace.
  if (actor) update({ actor, message: (!state.run?.is_filtered && message) || "" });
}

/** @param {Outcome} outcome */
const showMiss = ({ problem, remarks }) =>
  say(problem ?? `${["The run ended without it", ...remarks].join("; ")}.`, Boolean(problem));

/** @param {SubmitEvent} event */
async function onsubmit(event) {
  event.preventDefault();
  const condition = input.value.trim();
  if (!condition) return forget();
  const own = ++searches;
  const isAtHead = currentTick() >= lastTick();
  say("Looking…");
  try {
    if (canRun()) await control({ action: "break_when", condition });
    if (!isAtHead || !canRun()) {
      /** @type {Outcome | undefined} */
      const outcome = await inquire(
        { question: "search", tick: currentTick(), condition },
        () => own === searches,
        (tick) => say(`Looking, at ${moment(tick)}…`),
      );
      if (!outcome) return;
      if (outcome.stop) {
        goTo(outcome.stop.tick);
        return showStop(outcome.stop);
      }
      if (!canRun()) return showMiss(outcome);
    }
    known.all = "";
    await playLive();
    render();
  } catch (error) {
    if (own === searches) say(/** @type {Error} */ (error).message, true);
  }
}

async function forget() {
  searches++;
  input.value = "";
  if (state.run?.live) await control({ action: "break_when", condition: null }).catch(() => {});
  say("");
}

function render() {
  const why = state.run?.debugger?.refusal;
  show(refusal, why && `Only the samples are shown, since the run cannot be replayed: ${why}.`).hidden = !why;
  form.hidden = !state.run?.debugger || !(canReplay() || canRun());
  const live = state.run?.live;
  const all = JSON.stringify([live?.breakpoint, live?.is_playing, live?.is_over]);
  if (!live || all === known.all) return;
  const { condition, stop, problem } = live.breakpoint;
  const isNewStop = JSON.stringify(stop) !== known.stop;
  known = { all, stop: JSON.stringify(stop) };
  if (condition && document.activeElement !== input) input.value = condition;
  if (stop && (isNewStop || (stop.tick === live.tick && state.tick === null))) showStop(stop);
  else if (problem) say(problem, true);
  else if (condition && live.is_over) showMiss(live.breakpoint);
  else if (condition && live.is_playing) say(`It pauses when ${condition}.`);
}

byId("transport").append(form, refusal);
watch(["epoch"], () => {
  searches++;
  known.all = "";
  say("");
});
watch(["run"], render);
