// Placing text on the canvas so that none lies on other text, and as little as can be on marks and figures.

import { clipped } from "./dom.js";

/**
 * Text for the point `x`, `y`, which it stays `gap` pixels away from. With `align` it tries that very point first.
 * @typedef {{key: string, text: string, x: number, y: number, gap: number, colour: string, align?: "left" | "center"}} Label
 * @typedef {[left: number, top: number, right: number, bottom: number]} Rectangle
 */

const CELL = 4;
const LINE = 14;
const MOST_LINES = 8;
const FREE = 0;
const DRAWN = 1;
const TAKEN = 2;
/** Right, left, above, below, and the corners. */
const DIRECTIONS = [
  [1, 0],
  [-1, 0],
  [0, -1],
  [0, 1],
  [1, -1],
  [1, 1],
  [-1, -1],
  [-1, 1],
];
/** How much further away it may go. */
const DISTANCES = [0, 10, 24];

/** Where each label was last put, so that it does not jump about while the world plays. @type {Map<string, number>} */
let habits = new Map();

export class LabelLayout {
  /** @param {number} width @param {number} height */
  constructor(width, height) {
    this.width = width;
    this.height = height;
    this.columns = Math.ceil(width / CELL);
    this.cells = new Uint8Array(this.columns * Math.ceil(height / CELL));
  }

  /** @param {Rectangle} rectangle @param {(cell: number) => void} visit */
  #cellsOf([left, top, right, bottom], visit) {
    const lastColumn = Math.floor(Math.min(right, this.width - 1) / CELL);
    const lastRow = Math.floor(Math.min(bottom, this.height - 1) / CELL);
    for (let row = Math.max(0, Math.floor(top / CELL)); row <= lastRow; row++)
      for (let column = Math.max(0, Math.floor(left / CELL)); column <= lastColumn; column++)
        visit(row * this.columns + column);
  }

  /** No text goes here. @param {Rectangle} rectangle */
  reserve(rectangle) {
    this.#cellsOf(rectangle, (cell) => (this.cells[cell] = TAKEN));
  }

  /** Text goes here only for want of a better place. @param {number} x @param {number} y @param {number} radius */
  avoid(x, y, radius) {
    this.#cellsOf([x - radius, y - radius, x + radius, y + radius], (cell) => (this.cells[cell] ||= DRAWN));
  }

  /** As `avoid`, along a line. @param {number[]} from @param {number[]} to */
  avoidLine([x, y], [toX, toY]) {
    const steps = Math.min(500, Math.ceil(Math.hypot(toX - x, toY - y) / CELL)) || 1;
    for (let step = 0; step <= steps; step++)
      this.avoid(x + ((toX - x) * step) / steps, y + ((toY - y) * step) / steps, 1);
  }

  /** @param {Rectangle} rectangle */
  #cost(rectangle) {
    const [left, top, right, bottom] = rectangle;
    if (left < 0 || top < 0 || right > this.width || bottom > this.height) return Infinity;
    let cost = 0;
    this.#cellsOf(
      rectangle,
      (cell) => (cost += this.cells[cell] === TAKEN ? Infinity : Number(this.cells[cell] !== FREE)),
    );
    return cost;
  }

  /** @param {Label} label @param {number} width @param {number} height @returns {[number, Rectangle] | undefined} */
  #place({ key, x, y, gap, align }, width, height) {
    const around = DISTANCES.flatMap((distance) =>
      DIRECTIONS.map(([right, down]) => [
        x + right * (gap + distance + width / 2) - width / 2,
        y + down * (gap + distance + height / 2) - height / 2,
      ]),
    );
    const own = [Math.max(0, Math.min(align === "left" ? x : x - width / 2, this.width - width)), y - height / 2];
    let least = Infinity;
    let best;
    for (const [choice, [left, top]] of (align ? [own, ...around] : around).entries()) {
      /** @type {Rectangle} */
      const rectangle = [left, top, left + width, top + height];
      const cost = this.#cost(rectangle) + choice * (align ? 2 : 0.6) - (habits.get(key) === choice ? 4 : 0);
      if (cost < least) {
        least = cost;
        best = /** @type {[number, Rectangle]} */ ([choice, rectangle]);
      }
    }
    return best;
  }

  /**
   * The first come first, and those that find no room are left out.
   * @param {CanvasRenderingContext2D} context @param {Label[]} labels @param {string} background
   * @returns {number} how many were left out
   */
  draw(context, labels, background) {
    const chosen = new Map();
    Object.assign(context, { textAlign: "left", textBaseline: "middle", strokeStyle: background, lineWidth: 3 });
    for (const label of labels) {
      const all = label.text.split("\n");
      const lines =
        all.length > MOST_LINES ? [...all.slice(0, MOST_LINES - 1), `and ${all.length - MOST_LINES + 1} more`] : all;
      const texts = lines.map((line) => clipped(line, Math.min(label.align ? 80 : 40, Math.floor(this.width / 7))));
      const width = Math.max(...texts.map((text) => context.measureText(text).width));
      const [choice, rectangle] = this.#place(label, width, LINE * texts.length) ?? [];
      if (!rectangle) continue;
      chosen.set(label.key, choice);
      this.reserve(rectangle);
      context.fillStyle = label.colour;
      texts.forEach((text, line) => {
        context.strokeText(text, rectangle[0], rectangle[1] + LINE * (line + 0.5));
        context.fillText(text, rectangle[0], rectangle[1] + LINE * (line + 0.5));
      });
    }
    habits = chosen;
    return labels.length - chosen.size;
  }
}
