// The timeline: what each resource, crane and vehicle was doing.

import { ask, latest } from "./api.js";
import { byId, empty, number, show } from "./dom.js";
import { onWidth, showGantt } from "./gantt.js";
import { currentTick, lastTick, state, watch } from "./store.js";

const FEWEST_TICKS = 8;
const NOTHING =
  "Nothing in this trace says what it was doing. The library's resources, cranes and vehicles do, and any actor can, with ctx.show_activity.";

const panel = byId("timeline-rows");
const form = byId("timeline-bar");
/** The ticks in view, unless that is all. @type {{first: number, length: number} | null} */
let view = null;
let shown = { key: "", query: "", rows: [], rows_left_out: 0 };
let moveCursor = () => {};
/** A growing trace is read again no sooner than this, so that reading it leaves time for the run. */
let restUntil = 0;

/** Shows so many ticks around the current one. @param {number} length */
function centre(length) {
  const start = state.run?.first ?? 0;
  const room = lastTick() + 1 - start - length;
  view =
    room > 0
      ? { first: start + Math.max(0, Math.min(room, currentTick() - start - Math.floor(length / 2))), length }
      : null;
}

/** @param {number} factor */
export function zoomTimeline(factor) {
  const length = view?.length ?? lastTick() + 1 - (state.run?.first ?? 0);
  centre(Math.max(FEWEST_TICKS, Math.round(length / factor)));
  load();
}

const load = latest(
  async () => {
    if (state.tab !== "timeline" || !state.run) return;
    if (!state.run.has_timeline) return void show(panel, empty(NOTHING));
    if (view && (currentTick() < view.first || currentTick() >= view.first + view.length)) centre(view.length);
    if (state.run.live?.is_playing && performance.now() < restUntil) return moveCursor();
    const first = view?.first ?? state.run.first;
    const end = view ? first + view.length : lastTick() + 1;
    const text = form.elements.text.value.trim();
    const id = shown.rows_left_out ? state.actor : "";
    const query = JSON.stringify([state.epoch, first, end, text, id]);
    const key = JSON.stringify([query, state.actor, panel.clientWidth]);
    if (query !== shown.query) {
      const began = performance.now();
      shown = { ...(await ask("timeline", { since: first, tick: end - 1, text, id })), query, key: "" };
      restUntil = performance.now() + Math.max(300, 4 * (performance.now() - began));
    }
    if (key !== shown.key) {
      shown.key = key;
      moveCursor = showGantt(panel, shown.rows, first, end, true);
      if (!shown.rows.length) show(panel, empty("No row has that in its title."));
      if (shown.rows_left_out) panel.append(empty(`${number(shown.rows_left_out)} more rows are not shown.`));
    }
    moveCursor();
  },
  (error) => {
    shown.query = "";
    show(panel, empty(error.message));
  },
  60,
);

form.addEventListener("input", load);
form.addEventListener("submit", (/** @type {Event} */ event) => event.preventDefault());
form.elements.closer.addEventListener("click", () => zoomTimeline(2));
form.elements.wider.addEventListener("click", () => zoomTimeline(1 / 2));
form.elements.whole.addEventListener("click", () => zoomTimeline(0));
onWidth(panel, load);
watch(["epoch"], () => (view = null));
watch(["tab", "run", "tick", "actor"], load);
