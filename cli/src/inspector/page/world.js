// The picture of the world: loading frames, drawing, panning, zooming and picking.

import { ask, latest } from "./api.js";
import { byId, html, idText, number, show } from "./dom.js";
import { css, drawFigure, drawMark, onScreen, transformFor } from "./figures.js";
import { HIDDEN, boxOf, frameOf, isShown, locate } from "./frame.js";
import { LabelLayout } from "./labels.js";
import { plotMarks } from "./marks.js";
import { currentTick, state, update, watch } from "./store.js";

/** @typedef {import("./frame.js").ActorGroup} ActorGroup @typedef {import("./figures.js").Figure} Figure */
/** @typedef {import("./figures.js").Transform} Transform @typedef {import("./labels.js").Label} Label */

const MOST_LABELS = 150;
/** So many actors of a type are a crowd, in which the single one hardly shows. */
const MANY = 3000;
const GREY = "#858fa0";

/** @type {HTMLCanvasElement} */
const canvas = byId("world");
const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
let scenery = { y_down: false, figures: /** @type {Figure[]} */ ([]) };
let transform = { scale: 1, yScale: -1, left: 0, top: 0 };
let isFitted = true;
let isQueued = false;
let loaded = { epoch: -1, tick: -1 };

const load = latest(
  async () => {
    const wanted = { epoch: state.epoch, tick: currentTick() };
    if (
      !state.run ||
      (wanted.epoch === loaded.epoch && wanted.tick === loaded.tick && state.frame?.tick === wanted.tick)
    )
      return;
    if (wanted.epoch !== loaded.epoch) {
      scenery = (await ask("scenery")) ?? { y_down: false, figures: [] };
      isFitted = true;
    }
    const raw = await ask("frame", { tick: wanted.tick });
    const isKnown = wanted.epoch === loaded.epoch && raw?.tick === state.frame?.tick;
    loaded = wanted;
    if (!isKnown) update({ frame: raw && frameOf(raw, scenery.figures, canvas.clientWidth / canvas.clientHeight) });
    note(
      !raw
        ? "This trace has no samples of the state; its messages are below."
        : state.frame?.groups.length
          ? ""
          : "No actor is live in this tick.",
    );
  },
  (error) => note(state.frame ? "" : error.message),
);

/** @param {string} text */
const note = (text) => show(byId("stage-note"), text);

function redraw() {
  if (!isQueued) requestAnimationFrame(draw);
  isQueued = true;
}

/** @param {ActorGroup} group @param {number} at */
function colourOf(group, at) {
  const bytes = group.colours[at];
  return bytes
    ? css(((bytes << 24) | ((bytes & 0xff00) << 8) | ((bytes >>> 8) & 0xff00) | (bytes >>> 24)) >>> 0)
    : group.colour;
}

/** @param {ActorGroup} group @param {number} at */
const screenX = (group, at) => group.positions[2 * at] * transform.scale + transform.left;
/** @param {ActorGroup} group @param {number} at */
const screenY = (group, at) => group.positions[2 * at + 1] * transform.yScale + transform.top;

const usualRadius = () => Math.max(0.6, Math.min((state.frame?.markSize ?? 1) * transform.scale, 26) / 2);

/** @param {ActorGroup} group @param {number} at */
const radiusOf = (group, at) =>
  group.sizes[at] ? Math.max(0.6, (group.sizes[at] * transform.scale) / 2) : usualRadius();

function draw() {
  isQueued = false;
  const { frame } = state;
  const width = canvas.clientWidth;
  const height = canvas.clientHeight;
  const ratio = devicePixelRatio;
  Object.assign(canvas, { width: width * ratio, height: height * ratio });
  if (!frame) return;
  if (isFitted) transform = transformFor(frame.box, width, height, 22, scenery.y_down);
  const selected = locate(frame, state.actor);
  const textColour = getComputedStyle(canvas).color;
  context.scale(ratio, ratio);
  Object.assign(context, {
    font: "12px system-ui, sans-serif",
    lineJoin: "round",
    lineCap: "round",
  });

  const [left, bottom, right, top] = frame.outline ?? [];
  if (frame.outline)
    drawFigure(
      context,
      /** @type {Figure} */ ({
        form: "polygon",
        points: [
          [left, bottom],
          [right, bottom],
          [right, top],
          [left, top],
        ],
      }),
      transform,
      `${GREY}80`,
    );
  /** Each with where it is and its usual colour. @type {[Figure, Transform, string][]} */
  const figures = [...scenery.figures, ...frame.figures]
    .filter((figure) => !figure.inset)
    .map((figure) => [figure, transform, GREY]);
  const ends = Array.from({ length: frame.links.length / 2 }, (_, end) => frame.links.slice(2 * end, 2 * end + 2));
  figures.push([/** @type {Figure} */ ({ form: "segments", points: ends }), transform, `${GREY}70`]);
  for (const group of frame.groups) {
    group.figures.forEach((all, at) => {
      const own = { ...transform, left: screenX(group, at), top: screenY(group, at) };
      const isSelected = selected?.group === group && selected.at === at;
      const shown = all.filter((figure) => !figure.inset && (isSelected || !figure.when_selected));
      shown.forEach((figure) => figures.push([figure, figure.relative ? own : transform, colourOf(group, at)]));
    });
  }
  figures.forEach(([figure, own, colour]) => figure.form !== "text" && drawFigure(context, figure, own, colour));
  frame.groups.forEach((group) => drawMarks(group, width, height));
  if (selected) {
    const { group, at } = selected;
    const radius =
      group.shapes[at] === HIDDEN && !frame.outline && transform.scale > 40
        ? transform.scale / 2
        : radiusOf(group, at) + 6;
    Object.assign(context, { strokeStyle: textColour, lineWidth: 1.5 }).beginPath();
    context.roundRect(screenX(group, at) - radius, screenY(group, at) - radius, 2 * radius, 2 * radius, 8);
    context.stroke();
  }
  drawLabels(frame, figures, selected, width, height);
}

/** @param {ActorGroup} group @param {number} width @param {number} height */
function drawMarks(group, width, height) {
  const usual = usualRadius();
  if (group.ids.length > MANY && Math.max(usual, (group.largest * transform.scale) / 2) < 2.5)
    return plotMarks(context, group, transform, usual, HIDDEN);
  let last = -1;
  for (let at = 0; at < group.ids.length; at++) {
    const x = screenX(group, at);
    const y = screenY(group, at);
    const radius = radiusOf(group, at);
    if (group.shapes[at] === HIDDEN || !(x > -radius && x < width + radius && y > -radius && y < height + radius))
      continue;
    if (group.colours[at] !== last) {
      context.fillStyle = colourOf(group, at);
      last = group.colours[at];
    }
    drawMark(context, group.shapes[at] ?? 0, x, y, radius, (group.headings[at] || 0) * Math.sign(transform.yScale));
  }
}

/**
 * All text, over all else: the selected actor's label first, then captions and the world's own text, then the rest.
 * @param {import("./frame.js").Frame} frame @param {[Figure, Transform, string][]} figures
 * @param {ReturnType<typeof locate>} selected @param {number} width @param {number} height
 */
function drawLabels(frame, figures, selected, width, height) {
  const { color, backgroundColor } = getComputedStyle(byId("stage"));
  const faint = getComputedStyle(byId("crowded")).color;
  const isVisible = (/** @type {number} */ x, /** @type {number} */ y) => x > 0 && x < width && y > 0 && y < height;
  /** @type {Label[]} */
  const fixed = frame.captions.map(([x, y, text]) => {
    const [left, top] = onScreen([x, y], transform);
    return { key: `caption ${text}`, text, x: left, y: top - 9, gap: 2, colour: faint, align: "left" };
  });
  figures.forEach(([{ form, points, text = "", colour }, own, usual], number) => {
    if (form !== "text" || !points.length) return;
    const [x, y] = onScreen(points[0], own);
    const shade = colour !== undefined ? css(colour) : usual === GREY ? faint : usual;
    fixed.push({ key: `text ${number}`, text, x, y, gap: 2, colour: shade, align: "center" });
  });
  /** @param {ActorGroup} group @param {number} at @param {string} text @returns {Label} */
  const labelOf = (group, at, text) => {
    const gap = radiusOf(group, at) + (selected?.group === group && selected.at === at ? 10 : 5);
    return { key: String(group.ids[at]), text, x: screenX(group, at), y: screenY(group, at), gap, colour: color };
  };
  const name = state.selection?.id === state.actor ? state.selection.label : undefined;
  const own = selected && (selected.group.labels.get(selected.at) ?? name);
  const first = selected && own ? [labelOf(selected.group, selected.at, own)] : [];
  /** @type {Label[]} */
  const others = [];
  let count = 0;
  for (const group of frame.groups)
    for (const [at, text] of group.labels) {
      const isSelected = selected?.group === group && selected.at === at;
      if (
        !isSelected &&
        isShown(group, at) &&
        isVisible(screenX(group, at), screenY(group, at)) &&
        count++ < MOST_LABELS
      )
        others.push(labelOf(group, at, text));
    }
  const texts = [...first, ...fixed].filter(({ x, y }) => isVisible(x, y));
  const labels = [...texts.slice(0, 4 * MOST_LABELS), ...(count > MOST_LABELS ? [] : others)];
  const unplaced = labels.length ? layoutFor(frame, figures, width, height).draw(context, labels, backgroundColor) : 0;
  const missing = texts.length + count - labels.length + unplaced;
  show(byId("crowded"), missing > 0 && `Zoom in for ${number(missing)} more ${missing > 1 ? "labels" : "label"}`);
}

/**
 * What the labels have to keep off.
 * @param {import("./frame.js").Frame} frame @param {[Figure, Transform, string][]} figures
 * @param {number} width @param {number} height
 */
function layoutFor(frame, figures, width, height) {
  const layout = new LabelLayout(width, height);
  const insets = byId("insets");
  if (insets.children.length) layout.reserve([insets.offsetLeft, 0, width, insets.offsetTop + insets.offsetHeight]);
  for (const group of frame.groups.filter(({ ids }) => ids.length <= MANY))
    for (let at = 0; at < group.ids.length; at++)
      if (group.shapes[at] !== HIDDEN)
        layout.avoid(screenX(group, at), screenY(group, at), Math.min(40, radiusOf(group, at)));
  for (const [{ form, points, size = 1 }, own] of figures.slice(-MOST_LABELS)) {
    if (!["line", "polygon", "marks"].includes(form) || points.length > 100) continue;
    const corners = points.map((point) => onScreen(point, own));
    if (form === "marks") corners.forEach(([x, y]) => layout.avoid(x, y, Math.min(40, (size * own.scale) / 2)));
    else
      corners.forEach(
        (corner, at) => (at > 0 || form === "polygon") && layout.avoidLine(corners.at(at - 1) ?? corner, corner),
      );
  }
  return layout;
}

function showLegend() {
  const shown = (state.frame?.groups ?? []).filter((group) => group.shown);
  const entries = [...Map.groupBy(shown, (group) => group.type.split("<")[0])].map(([name, groups]) => {
    const count = groups.reduce((sum, group) => sum + group.shown, 0);
    const swatch = html("span", { class: "swatch" });
    swatch.style.background = colourOf(groups[0], 0);
    return html("li", {}, swatch, name, html("span", { class: "faint" }, ` ${number(count)}`));
  });
  show(byId("legend"), entries);
}

function showInsets() {
  const selected = locate(state.frame, state.actor);
  const groups = state.frame?.groups ?? [];
  const owners = selected
    ? [selected.group.figures.get(selected.at) ?? []]
    : groups.flatMap((group) => [...group.figures.values()]);
  const figures = [
    ...(owners.find((own) => own.some((figure) => figure.inset)) ?? []),
    ...(state.frame?.figures ?? []),
  ];
  const panels = [...new Set(figures.flatMap((figure) => figure.inset ?? []))].map((title) => {
    const own = figures.filter((figure) => figure.inset === title);
    const panel = /** @type {HTMLCanvasElement} */ (html("canvas", { width: 168, height: 168 }));
    const panelContext = /** @type {CanvasRenderingContext2D} */ (panel.getContext("2d"));
    const panelTransform = transformFor(boxOf(own), 168, 168, 0, scenery.y_down);
    own.forEach((figure) => drawFigure(panelContext, figure, panelTransform, GREY));
    return html("figure", {}, html("figcaption", {}, title), panel);
  });
  show(byId("insets"), panels);
}

/** @param {number} factor @param {number} [x] @param {number} [y] */
export function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
  transform = {
    scale: transform.scale * factor,
    yScale: transform.yScale * factor,
    left: transform.left * factor,
    top: transform.top * factor,
  };
  pan(x * (1 - factor), y * (1 - factor));
}

/** @param {number} right @param {number} down in pixels */
export function pan(right, down) {
  transform = { ...transform, left: transform.left + right, top: transform.top + down };
  isFitted = false;
  redraw();
}

export function fit() {
  isFitted = true;
  redraw();
}

/** @param {number} x @param {number} y @returns {string} */
function pick(x, y) {
  let nearest = Infinity;
  let id = "";
  for (const group of state.frame?.groups ?? []) {
    for (let at = 0; at < group.ids.length; at++) {
      const distance = Math.hypot(screenX(group, at) - x, screenY(group, at) - y);
      const reach = group.shapes[at] === HIDDEN ? Math.max(14, transform.scale / 2) : radiusOf(group, at) + 10;
      if (distance <= nearest && distance < reach && isShown(group, at)) {
        nearest = distance;
        id = idText(group.ids[at]);
      }
    }
  }
  return id;
}

/** Moves the selection through all actors. @param {1 | -1} step */
export function selectNext(step) {
  const groups = state.frame?.groups ?? [];
  const now = locate(state.frame, state.actor);
  const neighbour = groups.at(now ? (groups.indexOf(now.group) + step) % groups.length : 0);
  const id = now?.group.ids[now.at + step] ?? neighbour?.ids.at(step > 0 ? 0 : -1);
  if (id !== undefined) update({ actor: idText(id), message: "" });
}

let dragged = 0;
canvas.addEventListener("pointerdown", (event) => {
  dragged = 0;
  canvas.setPointerCapture(event.pointerId);
});
canvas.addEventListener("pointermove", ({ buttons, movementX, movementY }) => {
  if (buttons && (dragged += Math.abs(movementX) + Math.abs(movementY)) > 3) pan(movementX, movementY);
});
canvas.addEventListener(
  "click",
  (event) => dragged <= 3 && update({ actor: pick(event.offsetX, event.offsetY), message: "" }),
);
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom(Math.exp(-event.deltaY / 500), event.offsetX, event.offsetY);
});
byId("fit").addEventListener("click", fit);
new ResizeObserver(redraw).observe(canvas);
watch(["tick", "run", "epoch", "replays"], load);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
watch(["frame", "actor", "selection", "theme"], redraw);
watch(["frame", "actor"], showInsets);
watch(["frame"], showLegend);
