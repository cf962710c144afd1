// The sequence diagram: the latest mail of the chosen actors, or else of the selected one.

import { ask, gapIn, latest, actorLabel } from "./api.js";
import { arrowhead, byId, clipped, empty, html, show, svg } from "./dom.js";
import { currentTick, state, update, watch } from "./store.js";
import { choosing } from "./table.js";
import { clockOf } from "./time.js";

const LEFT = 70;
const TOP = 38;
const ROW = 22;
const MOST_LANES = 9;
const panel = byId("sequence");

/** @param {import("./api.js").Entry[]} messages oldest first */
function diagram(messages) {
  /** @type {Map<string, string>} */
  const names = new Map();
  const shown = messages.filter(
    (message) =>
      new Set([...names.keys(), message.from, message.to]).size <= MOST_LANES &&
      names.set(message.from, actorLabel(message, "from")).set(message.to, actorLabel(message, "to")),
  );
  const ids = [...names.keys()];
  const height = TOP + ROW * (shown.length + 1);
  const pitch = Math.min(220, Math.max(125, (panel.clientWidth - LEFT - 20) / ids.length));
  const x = (/** @type {string} */ id) => LEFT + pitch * (ids.indexOf(id) + 0.5);
  const lanes = ids.flatMap((id) => [
    svg("line", { class: "rule", x1: x(id), x2: x(id), y1: 28, y2: height }),
    svg("rect", { class: "box", x: x(id) - 56, y: 6, width: 112, height: 22, rx: 5 }),
    svg("text", { x: x(id), y: 21, "text-anchor": "middle" }, clipped(names.get(id) ?? id, 16)),
  ]);
  const arrows = shown.map((message, at) => {
    const from = x(message.from);
    const to = x(message.to);
    const y = TOP + ROW * (at + 0.8);
    const isOwn = from === to;
    return svg(
      "g",
      choosing(message),
      message.tick !== shown[at - 1]?.tick &&
        svg("text", { class: "faint", x: LEFT - 6, y: y + 4, "text-anchor": "end" }, clockOf(message.tick)),
      svg("path", { class: "arrow", d: isOwn ? `M${from} ${y - 8}h16v8h-16` : `M${from} ${y}H${to}` }),
      arrowhead(to, y, to > from ? 0 : Math.PI),
      svg(
        "text",
        { x: isOwn ? from + 22 : (from + to) / 2, y: y - (isOwn ? 0 : 4), "text-anchor": isOwn ? "start" : "middle" },
        clipped(message.type ?? "", 24),
      ),
    );
  });
  return svg("svg", { width: LEFT + pitch * ids.length + 10, height }, lanes, arrows);
}

const load = latest(
  async () => {
    if (state.tab !== "sequence" || !state.run) return;
    const chosen = state.lanes.split(",").filter(Boolean);
    const actors = chosen.length ? chosen : [state.actor].filter(Boolean);
    /** @type {import("./api.js").Page} */
    const page = await ask("messages", { actors: actors.join("\n"), tick: currentTick(), limit: 40 });
    const messages = page.entries.filter((entry) => entry.id).reverse();
    const labels = await Promise.all(chosen.map(async (id) => (await ask("actor", { id, tick: currentTick() })).label));
    const remove = (/** @type {string} */ id, /** @type {number} */ at) =>
      html(
        "button",
        { onclick: () => update({ lanes: chosen.filter((other) => other !== id).join(",") }) },
        `${labels[at]} ×`,
      );
    const hint =
      actors.length || gapIn(page)
        ? gapIn(page)
        : "The latest mail of all. Select an actor, and add it to the sequence to keep it here.";
    const bar = (chosen.length > 0 || hint) && html("div", { class: "row faint" }, chosen.map(remove), hint);
    show(panel, bar, messages.length ? diagram(messages) : empty("No mail up to this tick."));
  },
  (error) => show(panel, empty(error.message)),
  300,
);

watch(["tab", "lanes", "actor", "frame", "tick"], load);
