// The points of each chart: those that the world asks for, and one for each other metric. Metrics named `group.part`
// share one.

import { state } from "./store.js";
import { secondsIn } from "./time.js";

/**
 * @typedef {import("./store.js").Chart} Chart
 * @typedef {[x: number, y: number, low?: number, high?: number]} Point
 */

const MOST_BINS = 30;
const MOST_POINTS = 600;

/** Evenly chosen items, with the last, few enough to draw in every frame. @template T @param {T[]} all */
export function thinned(all) {
  const stride = Math.ceil(all.length / MOST_POINTS);
  return all.filter((_, index) => index % stride === 0 || index === all.length - 1);
}

/** The finite numbers in a metric, which may be a list. Durations are in seconds. @param {unknown} value @returns {number[]} */
export function numbersIn(value) {
  if (Array.isArray(value)) return value.filter((item) => typeof item === "number");
  const number = typeof value === "number" ? value : secondsIn(value);
  return number === undefined ? [] : [number];
}

/** @param {number[]} numbers */
export const mean = (numbers) => numbers.reduce((sum, each) => sum + each, 0) / numbers.length;

/** @param {number[]} numbers @returns {[number, number]} */
export const extremes = (numbers) => [
  numbers.reduce((low, each) => Math.min(low, each), Infinity),
  numbers.reduce((high, each) => Math.max(high, each), -Infinity),
];

/** @param {string} name */
export const isDuration = (name, samples = state.samples) =>
  secondsIn(samples.findLast(([, row]) => row[name] != null)?.[1][name]) !== undefined;

/** @param {string} name */
const titleOf = (name) => name.replace(/\.[^.]*$/, "");

/** @returns {Chart[]} */
export function charts() {
  const own = state.run?.charts ?? [];
  const shown = new Set(own.flatMap(({ series }) => series.flatMap(({ metric, against }) => [metric, against])));
  const isFigure = (/** @type {unknown} */ value) => typeof value === "number" || secondsIn(value) !== undefined;
  const names = new Set(
    thinned(state.samples).flatMap(([, row]) => Object.keys(row).filter((name) => isFigure(row[name]))),
  );
  const others = [...names].filter((name) => !shown.has(name));
  const groups = Map.groupBy(others, (name) => `${isDuration(name)} ${titleOf(name)}`);
  const chart = (/** @type {string[]} */ group) => {
    const title = titleOf(group[0]);
    const series = group.map((metric) => ({ label: metric.slice(title.length + 1), metric, against: null }));
    return { title, kind: "lines", series };
  };
  return [...own, ...[...groups.values()].map(chart)];
}

/** @param {number[]} numbers */
function quartiles(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return [0.25, 0.5, 0.75].map((share) => {
    const place = share * (sorted.length - 1);
    const below = sorted[Math.floor(place)];
    return below + (place % 1) * (sorted[Math.ceil(place)] - below);
  });
}

/** The outline of each sample's bars, in bins that they share. @param {number[][]} samples @returns {Point[][]} */
function histograms(samples) {
  const [least, most] = extremes(samples.flat());
  const isWhole = least === most || samples.flat().every(Number.isInteger);
  const start = isWhole ? least - 0.5 : least;
  const span = most - least + Number(isWhole);
  const width = isWhole ? Math.ceil(span / MOST_BINS) : span / MOST_BINS;
  return samples.map((sample) => {
    const counts = Array(sample.length && Math.min(Math.ceil(span / width), MOST_BINS)).fill(0);
    for (const value of sample) counts[Math.min(Math.floor((value - start) / width), counts.length - 1)] += 1;
    return counts.flatMap((count, bin) =>
      [0, 1].map((edge) => /** @type {Point} */ ([start + (bin + edge) * width, count])),
    );
  });
}

/**
 * Each series' points. What is not drawn over time is as of `tick`.
 * @param {Chart} chart @param {typeof state.samples} samples @param {number} tick @returns {Point[][]}
 */
export function pointsOf({ kind, series }, samples, tick) {
  const past = samples.filter(([when]) => when <= tick).map(([, row]) => row);
  const now = past.at(-1) ?? {};
  if (kind === "histogram") {
    const rows = (/** @type {string} */ metric) => (Array.isArray(now[metric]) ? [now] : past);
    return histograms(series.map(({ metric }) => rows(metric).flatMap((row) => numbersIn(row[metric]))));
  }
  const shown = thinned(samples);
  return series.map(({ metric, against }, at) => {
    if (against !== null && Array.isArray(now[metric]) && Array.isArray(now[against])) {
      const heights = numbersIn(now[metric]);
      const places = numbersIn(now[against]).slice(0, heights.length);
      return places.map((x, index) => [x, heights[index]]);
    }
    return shown.flatMap(([when, row]) => {
      const numbers = numbersIn(row[metric]);
      const x = against === null ? when : mean(numbersIn(row[against]));
      if (!numbers.length || Number.isNaN(x)) return [];
      if (kind === "scatter") return numbers.map((y) => /** @type {Point} */ ([x, y]));
      if (kind === "box") {
        const [low, median, high] = quartiles(numbers);
        return [[x, median, low, high]];
      }
      const below = kind === "area" ? series.slice(0, at).map((other) => mean(numbersIn(row[other.metric])) || 0) : [];
      return [[x, below.reduce((sum, each) => sum + each, mean(numbers))]];
    });
  });
}
