// A chart for each metric. Those named `group.part` share one.

import { PALETTE, byId, empty, html, number, show, svg } from "./dom.js";
import { currentTick, lastTick, state, watch } from "./store.js";
import { goTo } from "./transport.js";

const WIDTH = 310;
const HEIGHT = 104;
const LEFT = 58;
const BOTTOM = 16;
const MOST_POINTS = 600;
const panel = byId("metrics");

/** How metrics spell what JSON has no number for. */
const NOT_FINITE = ["inf", "-inf", "NaN"];

/** A metric at the last sample up to a tick that has it. @param {string} name @param {number} tick */
function valueAt(name, tick) {
  const isFigure = (/** @type {unknown} */ value) => typeof value === "number" || NOT_FINITE.includes(String(value));
  const value = state.samples.findLast(([when, row]) => when <= tick && isFigure(row[name]))?.[1][name];
  return typeof value === "number" ? number(value) : String(value ?? "–");
}

/** @param {string} title @param {string[]} names */
function chart(title, names) {
  const first = state.run?.first ?? 0;
  const last = lastTick();
  const tick = currentTick();
  const lines = names.map((name) =>
    state.samples.flatMap(([tick, row]) => (typeof row[name] === "number" ? [[tick, row[name]]] : [])),
  );
  const [low, high] = lines
    .flat()
    .reduce(([low, high], [, value]) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);
  const x = (/** @type {number} */ tick) => LEFT + ((tick - first) / (last - first || 1)) * (WIDTH - LEFT - 2);
  const y = (/** @type {number} */ value) =>
    6 + (high > low ? (high - value) / (high - low) : 0.5) * (HEIGHT - BOTTOM - 8);
  const paths = lines.map((points, at) => {
    const thinned = points.filter(
      (_, index) => index % Math.ceil(points.length / MOST_POINTS) === 0 || index === points.length - 1,
    );
    const d = `M${thinned.map(([tick, value]) => `${x(tick)} ${y(value)}`).join("L")}h0`;
    return svg("path", {
      d,
      fill: "none",
      stroke: PALETTE[at % PALETTE.length],
      "stroke-width": 1.5,
      "stroke-linecap": "round",
    });
  });
  const label = (/** @type {number} */ value, /** @type {number} */ x, /** @type {number} */ y, anchor = "end") =>
    svg(
      "text",
      { class: "faint", x, y, "text-anchor": anchor },
      Math.abs(value) >= 1e7 ? value.toExponential(1) : number(value),
    );
  const onclick = (/** @type {MouseEvent} */ { offsetX }) =>
    goTo(Math.max(first, Math.round(first + ((offsetX - LEFT) / (WIDTH - LEFT - 2)) * (last - first))));
  const values = names.map((name, at) => {
    const value = html("span", {}, ` ${name.slice(title.length + 1)} ${valueAt(name, tick)}`);
    value.style.color = PALETTE[at % PALETTE.length];
    return value;
  });
  const axes = [
    label(high, LEFT - 5, y(high) + 4),
    high > low && label(low, LEFT - 5, y(low) + 2),
    label(first, LEFT, HEIGHT - 2, "start"),
    label(last, WIDTH, HEIGHT - 2),
  ];
  const rules = [
    svg("path", { class: "rule", d: `M${LEFT} 2V${HEIGHT - BOTTOM}H${WIDTH}` }),
    svg("path", { class: "cursor", d: `M${x(tick)} 2V${HEIGHT - BOTTOM}`, opacity: 0.5 }),
  ];
  return html(
    "figure",
    {},
    html("figcaption", {}, html("strong", {}, title), values),
    svg("svg", { width: WIDTH, height: HEIGHT, onclick }, rules, axes, paths),
  );
}

function render() {
  if (state.tab !== "metrics") return;
  const names = new Set(
    state.samples.flatMap(([, row]) => Object.keys(row).filter((name) => typeof row[name] === "number")),
  );
  const groups = [...Map.groupBy(names, (name) => name.split(".")[0])];
  show(
    panel,
    groups.length ? groups.map(([title, names]) => chart(title, names)) : empty("This trace has no metrics."),
  );
}

watch(["tab", "samples", "frame", "tick"], render);
