// The picture of the world: loading frames, drawing, panning, zooming and picking.

import { ask, latest } from "./api.js";
import { byId, clipped, html, idText, number, show } from "./dom.js";
import { css, drawFigure, drawMark, lensFor } from "./figures.js";
import { HIDDEN, boxOf, frameOf, isShown, locate } from "./frame.js";
import { currentTick, state, update, watch } from "./store.js";

/** @typedef {import("./frame.js").Troupe} Troupe @typedef {import("./figures.js").Figure} Figure */

const MOST_LABELS = 150;
const GREY = "#858fa0";

/** @type {HTMLCanvasElement} */
const canvas = byId("world");
const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
let scenery = { y_down: false, figures: /** @type {Figure[]} */ ([]) };
let lens = { scale: 1, rise: -1, left: 0, top: 0 };
let [isFitted, isQueued, loaded] = [true, false, { epoch: -1, tick: -1 }];

const load = latest(
  async () => {
    const wanted = { epoch: state.epoch, tick: currentTick() };
    if (
      !state.run ||
      (wanted.epoch === loaded.epoch && wanted.tick === loaded.tick && state.frame?.tick === wanted.tick)
    )
      return;
    if (wanted.epoch !== loaded.epoch)
      [scenery, isFitted] = [(await ask("scenery")) ?? { y_down: false, figures: [] }, true];
    const raw = await ask("frame", { tick: wanted.tick });
    const isKnown = wanted.epoch === loaded.epoch && raw?.tick === state.frame?.tick;
    loaded = wanted;
    if (!isKnown) update({ frame: raw && frameOf(raw, scenery.figures, canvas.clientWidth / canvas.clientHeight) });
    note(
      !raw
        ? "This trace has no samples of the state; its messages are below."
        : state.frame?.troupes.length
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

/** @param {Troupe} troupe @param {number} at */
function colourOf(troupe, at) {
  const bytes = troupe.colours[at];
  return bytes
    ? css(((bytes << 24) | ((bytes & 0xff00) << 8) | ((bytes >>> 8) & 0xff00) | (bytes >>> 24)) >>> 0)
    : troupe.colour;
}

/** @param {Troupe} troupe @param {number} at */
const screenX = (troupe, at) => troupe.positions[2 * at] * lens.scale + lens.left;
/** @param {Troupe} troupe @param {number} at */
const screenY = (troupe, at) => troupe.positions[2 * at + 1] * lens.rise + lens.top;

/** @param {Troupe} troupe @param {number} at */
function radiusOf(troupe, at) {
  const own = troupe.sizes[at] * lens.scale;
  return Math.max(0.6, (own || Math.min((state.frame?.markSize ?? 1) * lens.scale, 26)) / 2);
}

function draw() {
  isQueued = false;
  const [{ frame }, width, height, ratio] = [state, canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
  Object.assign(canvas, { width: width * ratio, height: height * ratio });
  if (!frame) return;
  if (isFitted) lens = lensFor(frame.box, width, height, 22, scenery.y_down);
  const [selected, ink] = [locate(frame, state.actor), getComputedStyle(canvas).color];
  pen.scale(ratio, ratio);
  Object.assign(pen, {
    font: "12px system-ui, sans-serif",
    textAlign: "center",
    textBaseline: "middle",
    lineJoin: "round",
    lineCap: "round",
  });

  const [left, bottom, right, top] = frame.outline ?? [];
  if (frame.outline)
    drawFigure(
      pen,
      /** @type {Figure} */ ({
        form: "polygon",
        points: [
          [left, bottom],
          [right, bottom],
          [right, top],
          [left, top],
        ],
      }),
      lens,
      `${GREY}80`,
    );
  [...scenery.figures, ...frame.figures]
    .filter((figure) => !figure.inset)
    .forEach((figure) => drawFigure(pen, figure, lens, GREY));
  const ends = Array.from({ length: frame.links.length / 2 }, (_, end) => frame.links.slice(2 * end, 2 * end + 2));
  drawFigure(pen, /** @type {Figure} */ ({ form: "segments", points: ends }), lens, `${GREY}70`);
  for (const troupe of frame.troupes) {
    troupe.figures.forEach((figures, at) => {
      const [own, isSelected] = [
        { ...lens, left: screenX(troupe, at), top: screenY(troupe, at) },
        selected?.troupe === troupe && selected.at === at,
      ];
      const shown = figures.filter((figure) => !figure.inset && (isSelected || !figure.when_selected));
      shown.forEach((figure) => drawFigure(pen, figure, figure.relative ? own : lens, colourOf(troupe, at)));
    });
  }
  frame.troupes.forEach((troupe) => drawMarks(troupe, width, height));
  drawLabels(frame, ink, width, height);
  if (selected) {
    const { troupe, at } = selected;
    const radius =
      troupe.shapes[at] === HIDDEN && !frame.outline && lens.scale > 40 ? lens.scale / 2 : radiusOf(troupe, at) + 6;
    Object.assign(pen, { strokeStyle: ink, lineWidth: 1.5 }).beginPath();
    pen.roundRect(screenX(troupe, at) - radius, screenY(troupe, at) - radius, 2 * radius, 2 * radius, 8);
    pen.stroke();
  }
}

/** @param {Troupe} troupe @param {number} width @param {number} height */
function drawMarks(troupe, width, height) {
  let last = -1;
  for (let at = 0; at < troupe.ids.length; at++) {
    const [x, y, radius] = [screenX(troupe, at), screenY(troupe, at), radiusOf(troupe, at)];
    if (troupe.shapes[at] === HIDDEN || !(x > -radius && x < width + radius && y > -radius && y < height + radius))
      continue;
    // Setting a colour costs more than drawing a speck, so specks change theirs less often.
    if (troupe.colours[at] !== last && !(radius < 1 && last > 0 && isNear(troupe.colours[at], last))) {
      [pen.fillStyle, last] = [colourOf(troupe, at), troupe.colours[at]];
    }
    drawMark(pen, troupe.shapes[at] ?? 0, x, y, radius, (troupe.headings[at] || 0) * Math.sign(lens.rise));
  }
}

/** @param {number} one @param {number} other */
const isNear = (one, other) => ((one ^ other) & 0xc0c0c0c0) === 0;

/** @param {import("./frame.js").Frame} frame @param {string} ink @param {number} width @param {number} height */
function drawLabels(frame, ink, width, height) {
  const labels = frame.troupes.flatMap((troupe) =>
    [...troupe.labels]
      .filter(([at]) => isShown(troupe, at))
      .map(([at, text]) => ({ text, x: screenX(troupe, at) + radiusOf(troupe, at) + 7, y: screenY(troupe, at) })),
  );
  const visible = labels.filter(({ x, y }) => x > 0 && x < width && y > 0 && y < height);
  Object.assign(pen, { textAlign: "left", fillStyle: ink });
  if (visible.length <= MOST_LABELS) visible.forEach(({ text, x, y }) => pen.fillText(clipped(text, 40), x, y));
  Object.assign(pen, { textBaseline: "bottom", fillStyle: GREY });
  frame.captions.forEach(([x, y, text]) =>
    pen.fillText(text, x * lens.scale + lens.left, y * lens.rise + lens.top - 2),
  );
}

function showLegend() {
  const shown = (state.frame?.troupes ?? []).filter((troupe) => troupe.shown);
  const entries = [...Map.groupBy(shown, (troupe) => troupe.type.split("<")[0])].map(([name, troupes]) => {
    const count = troupes.reduce((sum, troupe) => sum + troupe.ids.length, 0);
    const swatch = html("span", { class: "swatch" });
    swatch.style.background = colourOf(troupes[0], 0);
    return html("li", {}, swatch, name, html("span", { class: "faint" }, ` ${number(count)}`));
  });
  show(byId("legend"), entries);
}

function showInsets() {
  const [selected, troupes] = [locate(state.frame, state.actor), state.frame?.troupes ?? []];
  const owners = selected
    ? [selected.troupe.figures.get(selected.at) ?? []]
    : troupes.flatMap((troupe) => [...troupe.figures.values()]);
  const figures = [
    ...(owners.find((own) => own.some((figure) => figure.inset)) ?? []),
    ...(state.frame?.figures ?? []),
  ];
  const panels = [...new Set(figures.flatMap((figure) => figure.inset ?? []))].map((title) => {
    const [own, panel] = [
      figures.filter((figure) => figure.inset === title),
      /** @type {HTMLCanvasElement} */ (html("canvas", { width: 168, height: 168 })),
    ];
    const [panelPen, panelLens] = [
      /** @type {CanvasRenderingContext2D} */ (panel.getContext("2d")),
      lensFor(boxOf(own), 168, 168, 0, scenery.y_down),
    ];
    own.forEach((figure) => drawFigure(panelPen, figure, panelLens, GREY));
    return html("figure", {}, html("figcaption", {}, title), panel);
  });
  show(byId("insets"), panels);
}

/** @param {number} factor @param {number} [x] @param {number} [y] */
export function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
  lens = { scale: lens.scale * factor, rise: lens.rise * factor, left: lens.left * factor, top: lens.top * factor };
  pan(x * (1 - factor), y * (1 - factor));
}

/** @param {number} right @param {number} down in pixels */
export function pan(right, down) {
  [lens, isFitted] = [{ ...lens, left: lens.left + right, top: lens.top + down }, false];
  redraw();
}

export function fit() {
  isFitted = true;
  redraw();
}

/** @param {number} x @param {number} y @returns {string} */
function pick(x, y) {
  let [nearest, id] = [Infinity, ""];
  for (const troupe of state.frame?.troupes ?? []) {
    for (let at = 0; at < troupe.ids.length; at++) {
      const distance = Math.hypot(screenX(troupe, at) - x, screenY(troupe, at) - y);
      const reach = troupe.shapes[at] === HIDDEN ? Math.max(14, lens.scale / 2) : radiusOf(troupe, at) + 10;
      if (distance <= nearest && distance < reach && isShown(troupe, at))
        [nearest, id] = [distance, idText(troupe.ids[at])];
    }
  }
  return id;
}

/** Moves the selection through all actors. @param {1 | -1} step */
export function selectNext(step) {
  const [troupes, now] = [state.frame?.troupes ?? [], locate(state.frame, state.actor)];
  const neighbour = troupes.at(now ? (troupes.indexOf(now.troupe) + step) % troupes.length : 0);
  const id = now?.troupe.ids[now.at + step] ?? neighbour?.ids.at(step > 0 ? 0 : -1);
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
watch(["tick", "run", "epoch"], load);
watch(["frame", "actor", "theme"], redraw);
watch(["frame", "actor"], showInsets);
watch(["frame"], showLegend);
