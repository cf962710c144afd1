// A frame as the page draws it: each type's actors in columns, all with a place.

import { PALETTE, SPAWNED } from "./dom.js";

/**
 * @typedef {import("./figures.js").Figure} Figure
 * @typedef {{type: string, colour: string, ids: BigUint64Array, positions: Float32Array, colours: Uint32Array,
 *   shapes: Uint8Array, sizes: Float32Array, headings: Float32Array, labels: Map<number, string>,
 *   figures: Map<number, Figure[]>, shown: number, largest: number}} ActorGroup
 * @typedef {import("./figures.js").Box} Box
 * @typedef {{tick: number, groups: ActorGroup[], figures: Figure[], outline: Box | null, box: Box, markSize: number,
 *   links: number[], captions: [number, number, string][]}} Frame
 */

export const HIDDEN = 7;
const MOST_SECTIONS = 12;
const FEWEST_COLUMNS = 12;

/** @param {(number | bigint)[]} steps each id less the one before it */
export function sums(steps) {
  const ids = new BigUint64Array(steps.length);
  // In halves, since a BigInt for each of very many is slow.
  const halves = new Uint32Array(ids.buffer);
  let low = 0;
  let high = 0;
  for (let at = 0; at < steps.length; at++) {
    const step = steps[at];
    if (typeof step === "number" && step < 2 ** 32) halves[2 * at] = step;
    else ids[at] = BigInt(step);
    const sum = low + halves[2 * at];
    halves[2 * at] = low = sum >>> 0;
    halves[2 * at + 1] = high = (high + halves[2 * at + 1] + Number(sum >= 2 ** 32)) >>> 0;
  }
  return ids;
}

/** A column stops at its last value. @param {ArrayBuffer} bytes @param {number} length */
function floats(bytes, length) {
  const values = new Float32Array(length).fill(NaN);
  values.set(new Float32Array(bytes));
  return values;
}

/** @param {any} raw @param {number} number @returns {ActorGroup} */
function groupOf(raw, number) {
  const ids = sums(raw.ids);
  const figures = new Map(raw.figures);
  const shapes = new Uint8Array(raw.shapes);
  const hidden = shapes.filter((shape, at) => shape === HIDDEN && !figures.has(at)).length;
  const positions = floats(raw.positions, 2 * ids.length);
  const sizes = floats(raw.sizes, ids.length);
  const headings = floats(raw.headings, ids.length);
  const colours = new Uint32Array(raw.colours);
  const labels = new Map(raw.labels);
  const colour = PALETTE[number % PALETTE.length];
  return {
    type: raw.type,
    colour,
    ids,
    positions,
    colours,
    shapes,
    sizes,
    headings,
    labels,
    figures,
    shown: ids.length - hidden,
    largest: new Float32Array(raw.sizes).reduce((most, size) => (size > most ? size : most), 0),
  };
}

/** @param {ActorGroup} group @param {number} at */
export const isShown = (group, at) => group.shapes[at] !== HIDDEN || group.figures.has(at);

/** @param {Box} box @param {number} x @param {number} y */
function include(box, x, y) {
  if (!Number.isFinite(x + y)) return;
  box[0] = Math.min(box[0], x);
  box[1] = Math.min(box[1], y);
  box[2] = Math.max(box[2], x);
  box[3] = Math.max(box[3], y);
}

/** @param {Figure[]} figures @param {Box} [box] */
export function boxOf(figures, box = [Infinity, Infinity, -Infinity, -Infinity]) {
  for (const { points, radius = 0 } of figures) {
    points.forEach(([x, y]) => [-radius, radius].forEach((reach) => include(box, x + reach, y + reach)));
  }
  return box;
}

/** @param {any} raw @param {Figure[]} scenery @param {number} aspect of the canvas @returns {Frame} */
export function frameOf(raw, scenery, aspect) {
  const groups = raw.types
    .filter((/** @type {any} */ type) => type.ids.length)
    .map((/** @type {any} */ type) => groupOf(type, raw.types.indexOf(type)));
  const outline = raw.outline?.flat() ?? null;
  const box = boxOf([...scenery, ...raw.figures].filter((figure) => !figure.inset));
  raw.outline?.forEach((/** @type {number[]} */ [x, y]) => include(box, x, y));
  let placed = 0;
  for (const { positions, figures } of groups) {
    for (let at = 0; at < positions.length; at += 2) {
      placed += Number(!Number.isNaN(positions[at]));
      include(box, positions[at], positions[at + 1]);
    }
    figures.forEach((/** @type {Figure[]} */ own) =>
      boxOf(
        own.filter((figure) => !figure.relative && !figure.inset),
        box,
      ),
    );
  }
  const side = Math.max(box[2] - box[0], box[3] - box[1]);
  const markSize = side > 0 ? side * Math.min(0.022, 0.32 / Math.sqrt(placed)) : 0.5;
  /** @type {Frame} */
  const frame = { tick: raw.tick, groups, figures: raw.figures, outline, box, markSize, links: [], captions: [] };
  const ends = sums(raw.links);
  if (ends.length && !placed) layOutRing(frame);
  else layOutRows(frame, side > 0 ? 2 * markSize : 1, aspect);
  if (ends.length) frame.links = linkPoints(frame, ends);
  return frame;
}

/** @param {ActorGroup} group */
function unplaced(group) {
  const members = [];
  for (let at = 0; at < group.ids.length; at++)
    if (Number.isNaN(group.positions[2 * at]) && isShown(group, at)) members.push(at);
  return members;
}

/** @param {Frame} frame */
function layOutRing(frame) {
  const slots = frame.groups.flatMap((group) => unplaced(group).map((at) => ({ group, at })));
  const radius = Math.max(3, slots.length / 8);
  slots.forEach(({ group, at }, slot) => {
    const angle = (2 * Math.PI * slot) / slots.length;
    group.positions.set([radius * Math.cos(angle), radius * Math.sin(angle)], 2 * at);
  });
  frame.box = [-radius, -radius, radius, radius];
}

/**
 * A type's actors that have no place. Where labels tell what they are doing, as those of a process do, each label
 * becomes the caption of a section of its own.
 * @param {ActorGroup} group @returns {{group: ActorGroup, caption: string, members: number[]}[]}
 */
function sections(group) {
  const members = unplaced(group);
  const { labels, ids } = group;
  const [type] = group.type.split("<");
  const whole = members.length ? [{ group, caption: type, members }] : [];
  if (!members.length || !members.every((at) => labels.has(at))) return whole;
  const byLabel = Map.groupBy(members, (at) => labels.get(at) ?? "");
  const isPassing = ids[members[0]] >= SPAWNED;
  if (byLabel.size > MOST_SECTIONS || !(isPassing || byLabel.size < members.length)) return whole;
  members.forEach((at) => labels.delete(at));
  return [...byLabel.keys()].sort().map((label) => {
    const members = byLabel.get(label) ?? [];
    return { group, caption: `${members.length} × ${type}: ${label}`, members };
  });
}

/** Actors with no place are laid out in rows under the world, type by type. @param {Frame} frame @param {number} pitch @param {number} aspect */
function layOutRows(frame, pitch, aspect) {
  const { box } = frame;
  const hasLabels = frame.groups.some(({ labels }) => labels.size);
  const all = frame.groups.flatMap(sections);
  if (!all.length) return;
  const most = Math.max(...all.map(({ members }) => members.length));
  const hasWorld = Number.isFinite(box[0]);
  const left = hasWorld ? box[0] : 0;
  const columns = Math.max(
    Math.ceil(Math.sqrt(most * aspect)),
    hasWorld ? Math.floor((box[2] - left) / pitch) : Number(hasLabels) * FEWEST_COLUMNS,
  );
  const gap = pitch * Math.max(0.6, Math.sqrt(most) / 12);
  let top = hasWorld ? box[1] - 2 * pitch : 0;
  for (const { group, caption, members } of all) {
    frame.captions.push([left, top, caption]);
    // A few with labels get room for those.
    const labels =
      members.length > MOST_SECTIONS ? [] : members.flatMap((at) => group.labels.get(at)?.split("\n") ?? []);
    const stride = Math.min(
      columns,
      1 + Math.ceil(Math.max(0, ...labels.map((line) => line.length)) / (hasWorld ? 2 : 4)),
    );
    const height = pitch * Math.max(1, 0.6 * Math.min(8, labels.length / members.length));
    const across = Math.max(1, Math.floor(columns / stride));
    members.forEach((at, slot) => {
      group.positions[2 * at] = left + pitch * ((slot % across) * stride + 0.5);
      group.positions[2 * at + 1] = top - height * (Math.floor(slot / across) + 0.5);
    });
    const bottom = top - height * Math.ceil(members.length / across);
    include(box, left, top + gap);
    include(box, left + pitch * columns, bottom);
    top = bottom - gap;
  }
}

/** @param {Frame} frame @param {BigUint64Array} ends */
function linkPoints(frame, ends) {
  const places = new Map();
  frame.groups.forEach(({ ids, positions }) =>
    ids.forEach((id, at) => places.set(id, [positions[2 * at], positions[2 * at + 1]])),
  );
  return [...ends].flatMap((id) => places.get(id) ?? [NaN, NaN]);
}

/** @param {Frame | null} frame @param {string} id @returns {{group: ActorGroup, at: number} | undefined} */
export function locate(frame, id) {
  if (!/^(\d+|x[0-9a-f]+)$/.test(id)) return undefined;
  const wanted = BigInt(id.replace("x", "0x"));
  return frame?.groups.map((group) => ({ group, at: group.ids.indexOf(wanted) })).find(({ at }) => at >= 0);
}
