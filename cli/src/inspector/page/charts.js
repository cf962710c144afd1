// The charts of the metrics.

import { latest } from "./api.js";
import { PALETTE, byId, html, number, show, svg } from "./dom.js";
import { samplesWithShown } from "./replay.js";
import { charts, extremes, isDuration, mean, numbersIn, pointsOf, thinned } from "./series.js";
import { currentTick, lastTick, state, watch } from "./store.js";
import { lengthOf, timeOf } from "./time.js";
import { goTo } from "./transport.js";

const WIDTH = 330;
const HEIGHT = 104;
const LEFT = 58;
const BOTTOM = 16;
const panel = byId("metrics");

/** How metrics spell what JSON has no number for. */
const NOT_FINITE = ["inf", "-inf", "NaN"];

/** @param {number} value */
const short = (value) => (Math.abs(value) >= 1e7 ? value.toExponential(1) : number(value));

/**
 * A metric at the last sample up to a tick that has it.
 * @param {string} name @param {number} tick @param {typeof state.samples} samples
 */
function valueAt(name, tick, samples) {
  const isFigure = (/** @type {unknown} */ value) => numbersIn(value).length > 0 || NOT_FINITE.includes(String(value));
  const value = samples.findLast(([when, row]) => when <= tick && isFigure(row[name]))?.[1][name];
  if (Array.isArray(value)) return `mean ${number(mean(numbersIn(value)))}`;
  return typeof value === "number" ? number(value) : String(value ?? "–");
}

/**
 * One series.
 * @param {string} kind @param {import("./series.js").Point[]} points @param {string} colour
 * @param {(value: number) => number} x @param {(value: number) => number} y
 */
function path(kind, points, colour, x, y) {
  const shown = thinned(points);
  const places = shown.map(([along, value]) => `${x(along)} ${y(value)}`);
  const line = { fill: "none", stroke: colour, "stroke-width": 1.5, "stroke-linecap": "round" };
  if (kind === "scatter") return svg("path", { ...line, d: `M${places.join("h0M")}h0`, "stroke-width": 3 });
  if (kind === "area" || kind === "histogram") {
    const d = `M${x(points[0][0])} ${y(0)}L${places.join("L")}V${y(0)}Z`;
    return svg("path", { d, fill: colour, opacity: kind === "area" ? 1 : 0.6 });
  }
  const bars = shown.map(([along, , low, high]) =>
    kind === "box" ? `M${x(along)} ${y(low ?? 0)}V${y(high ?? 0)}` : "",
  );
  return svg("path", { ...line, d: `M${places.join("L")}h0${bars.join("")}` });
}

/**
 * @param {import("./store.js").Chart} chart @param {typeof state.samples} samples @param {number} tick
 * @param {number[]} span the first and the last tick of its axis
 */
export function figure(chart, samples, tick, span = [state.run?.first ?? 0, lastTick()]) {
  const { title, kind, series } = chart;
  const lines = pointsOf(chart, samples, tick);
  const isOverTime = kind !== "histogram" && series.every(({ against }) => against === null);
  const [first, last] = isOverTime ? span : extremes(lines.flat().map(([x]) => x));
  const heights = lines.flat().flatMap(([, y, low = y, high = y]) => [low, high]);
  const [low, high] = extremes(kind === "area" || kind === "histogram" ? [...heights, 0] : heights);
  const x = (/** @type {number} */ along) => LEFT + ((along - first) / (last - first || 1)) * (WIDTH - LEFT - 2);
  const y = (/** @type {number} */ value) =>
    6 + (high > low ? (high - value) / (high - low) : 0.5) * (HEIGHT - BOTTOM - 8);
  const colour = (/** @type {number} */ at) => PALETTE[at % PALETTE.length];
  const paths = lines.map((points, at) => points.length > 0 && path(kind, points, colour(at), x, y));
  const label = (/** @type {string} */ text, /** @type {number} */ x, /** @type {number} */ y, anchor = "end") =>
    svg("text", { class: "faint", x, y, "text-anchor": anchor }, text);
  const onclick = (/** @type {MouseEvent} */ { offsetX }) =>
    isOverTime && goTo(Math.max(first, Math.round(first + ((offsetX - LEFT) / (WIDTH - LEFT - 2)) * (last - first))));
  const values = series.map(({ label, metric }, at) => {
    const value = html("span", {}, ` ${label} ${valueAt(metric, tick, samples)}`);
    value.style.color = colour(at);
    return value;
  });
  const xText = isOverTime && state.run?.calendar ? timeOf : short;
  const yText = kind !== "histogram" && series.every(({ metric }) => isDuration(metric, samples)) ? lengthOf : short;
  const axes = heights.length > 0 && [
    label(yText(high), LEFT - 5, y(high) + 4),
    high > low && label(yText(low), LEFT - 5, y(low) + 2),
    label(xText(first), LEFT, HEIGHT - 2, "start"),
    label(xText(last), WIDTH, HEIGHT - 2),
  ];
  const rules = [
    svg("path", { class: "rule", d: `M${LEFT} 2V${HEIGHT - BOTTOM}H${WIDTH}` }),
    isOverTime && svg("path", { class: "cursor", d: `M${x(tick)} 2V${HEIGHT - BOTTOM}`, opacity: 0.5 }),
  ];
  return html(
    "figure",
    {},
    html("figcaption", {}, html("strong", {}, title), values),
    svg("svg", { width: WIDTH, height: HEIGHT, onclick }, axes, kind === "area" ? paths.reverse() : paths, rules),
  );
}

function render() {
  const samples = samplesWithShown();
  const some = thinned(samples);
  const isFlat = (/** @type {import("./store.js").Chart} */ chart) =>
    !state.run?.charts.includes(chart) &&
    chart.series.every(({ metric }) => some.every(([, row]) => row[metric] === some[0][1][metric]));
  const { changing = [], flat = [] } = Object.groupBy(charts(), (chart) => (isFlat(chart) ? "flat" : "changing"));
  const all = [...changing, ...flat].map((chart) => figure(chart, samples, currentTick()));
  // What has not changed comes last, and needs no plot.
  all.slice(changing.length).forEach((each) => each.lastElementChild?.remove());
  show(panel, all.length > 0 && html("h3", {}, "Metrics"), all);
}

watch(
  ["samples", "frame", "tick", "replays"],
  latest(async () => render(), reportError, 120),
);
