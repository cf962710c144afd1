// Ticks as times and dates, where the world has a calendar, and durations as numbers.

import { number } from "./dom.js";
import { lastTick, state } from "./store.js";

const DAY = 86400;

/** @type {[string, number][]} */
const UNITS = [
  ["d", DAY],
  ["h", 3600],
  ["min", 60],
  ["s", 1],
  ["ms", 1e-3],
  ["us", 1e-6],
  ["ns", 1e-9],
];

/** Making a format is slow. @type {Map<string, Intl.DateTimeFormat>} */
const formats = new Map();

/** `2028-02-14 08:30:05`, which is the Swedish form. @param {number} millis since 1970 @param {string} timeZone */
function wallClock(millis, timeZone) {
  const format =
    formats.get(timeZone) ?? new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "medium" });
  formats.set(timeZone, format);
  return format.format(millis);
}

/** A tick's number, or its time. @param {number} tick */
export function timeOf(tick) {
  const calendar = state.run?.calendar;
  if (!calendar) return number(tick);
  const { tick_seconds, start_millis, zone } = calendar;
  const millis = Math.floor(tick * tick_seconds * 1000 + 1e-6);
  const isDated = start_millis !== null && start_millis + millis < Date.UTC(9999, 11, 30);
  if (!isDated && millis < 1000 && tick_seconds < 1) return lengthOf(tick * tick_seconds);
  const wall = isDated ? wallClock(start_millis + millis, zone ?? "UTC") : wallClock(millis % (DAY * 1000), "UTC");
  const [date, clock] = wall.split(" ");
  const day = isDated ? date : `${number(Math.floor(millis / DAY / 1000))}d`;
  if (tick_seconds % DAY === 0 && clock === "00:00:00") return day;
  const time = tick_seconds % 60 === 0 && clock.endsWith(":00") ? clock.slice(0, 5) : clock;
  return day === "0d" ? time : `${day} ${time}`;
}

/** As `timeOf`, without the day, where there is little room. @param {number} tick */
export const clockOf = (tick) => timeOf(tick).replace(/.* /, "");

/** As `timeOf`, without the day if that is the other tick's too. @param {number} tick @param {number} other */
export const timeBeside = (tick, other) =>
  timeOf(tick).split(" ")[0] === timeOf(other).split(" ")[0] ? clockOf(tick) : timeOf(tick);

/** `tick 510`, or `08:30`. @param {number} tick */
export const moment = (tick) => (state.run?.calendar ? timeOf(tick) : `tick ${number(tick)}`);

/** In the unit that suits it. @param {number} seconds */
export function lengthOf(seconds) {
  const [unit, size] = UNITS.find(([, size]) => Math.abs(seconds) >= size) ?? ["s", 1];
  return `${number(seconds / size)}${unit}`;
}

/** How long so many ticks are. @param {number} ticks */
export function spanOf(ticks) {
  const calendar = state.run?.calendar;
  return calendar ? lengthOf(ticks * calendar.tick_seconds) : `${number(ticks)} ${ticks === 1 ? "tick" : "ticks"}`;
}

/** The first tick at or after a time as `timeOf` writes it, or a tick's number. @param {string} text @returns {number | undefined} */
export function tickAt(text) {
  const calendar = state.run?.calendar;
  if (/^\d+$/.test(text)) return Number(text);
  if (!calendar) return undefined;
  const { tick_seconds, start_millis, zone } = calendar;
  if (start_millis !== null && /^\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?$/.test(text)) {
    let low = 0;
    let high = lastTick() + 1;
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if (wallClock(start_millis + middle * tick_seconds * 1000, zone ?? "UTC") < text.replace("T", " "))
        low = middle + 1;
      else high = middle;
    }
    return low;
  }
  const clock = start_millis === null && text.match(/^(?:(\d+)d )?(\d\d?):(\d\d)(?::(\d\d))?$/);
  const seconds = clock
    ? [DAY, 3600, 60, 1].reduce((sum, unit, at) => sum + unit * Number(clock[at + 1] ?? 0), 0)
    : secondsIn(text);
  return seconds === undefined || seconds < 0 ? undefined : Math.ceil(seconds / tick_seconds - 1e-6);
}

/** The seconds in a metric such as `2h 5min 1.25s`. @param {unknown} value @returns {number | undefined} */
export function secondsIn(value) {
  if (typeof value !== "string" || !/^-?(\d+(\.\d+)?(d|h|min|s|ms|us|ns)( |$))+$/.test(value)) return undefined;
  const sizes = new Map(UNITS);
  const parts = [...value.matchAll(/([\d.]+)([a-z]+)/g)];
  const total = parts.reduce((sum, [, count, unit]) => sum + Number(count) * (sizes.get(unit) ?? 0), 0);
  return value.startsWith("-") ? -total : total;
}
