// Drawing marks and figures on a canvas.

/**
 * @typedef {{form: string, points: [number, number][], colour?: number, fill?: number, width?: number, dashed?: boolean,
 *   relative?: boolean, when_selected?: boolean, inset?: string, radius?: number, shape?: number, size?: number,
 *   text?: string, columns?: number, channels?: number, pixels?: ArrayBuffer, bitmap?: HTMLCanvasElement}} Figure
 */

/** Left, bottom, right and top. @typedef {[number, number, number, number]} Box */

/** From the world to the screen: x × scale + left, and y × yScale + top. @typedef {{scale: number, yScale: number, left: number, top: number}} Transform */

/** @param {number} rgba */
export const css = (rgba) => `#${rgba.toString(16).padStart(8, "0")}`;

/** The corners of each shape but the circle and the ring, for a radius of 1. @type {Record<number, number[][]>} */
const CORNERS = {
  1: [
    [1, 1],
    [-1, 1],
    [-1, -1],
    [1, -1],
  ],
  2: [
    [0, -1],
    [1, 0.8],
    [-1, 0.8],
  ],
  3: [
    [1, 0],
    [0, 1],
    [-1, 0],
    [0, -1],
  ],
  4: [
    [1, 0],
    [-0.9, 0.7],
    [-0.45, 0],
    [-0.9, -0.7],
  ],
  6: [
    [1, 0.25],
    [0.25, 0.25],
    [0.25, 1],
    [-0.25, 1],
    [-0.25, 0.25],
    [-1, 0.25],
    [-1, -0.25],
    [-0.25, -0.25],
    [-0.25, -1],
    [0.25, -1],
    [0.25, -0.25],
    [1, -0.25],
  ],
};

/**
 * @param {CanvasRenderingContext2D} context @param {number} shape @param {number} x @param {number} y
 * @param {number} radius in pixels @param {number} angle on the screen
 */
export function drawMark(context, shape, x, y, radius, angle) {
  // Among very many, a shape cannot be made out, and a square costs a fraction.
  if (radius < 1.6 || (shape === 1 && !angle)) return context.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
  const corners = CORNERS[shape];
  const cos = radius * Math.cos(angle);
  const sin = radius * Math.sin(angle);
  context.beginPath();
  if (corners)
    corners.forEach(([ahead, side]) => context.lineTo(x + ahead * cos - side * sin, y + ahead * sin + side * cos));
  else context.arc(x, y, radius, 0, 2 * Math.PI);
  if (shape === 5) context.arc(x, y, 0.6 * radius, 2 * Math.PI, 0, true);
  context.fill();
}

/** @param {Figure} figure */
function bitmapOf({ columns = 1, channels = 1, pixels = new ArrayBuffer(0) }) {
  const bytes = new Uint8Array(pixels);
  const image = new ImageData(columns, Math.max(1, Math.ceil(bytes.length / channels / columns)));
  if (channels === 4) image.data.set(bytes);
  else bytes.forEach((grey, at) => image.data.set([grey, grey, grey, 255], 4 * at));
  const canvas = Object.assign(document.createElement("canvas"), { width: image.width, height: image.height });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas;
}

/** @param {number[]} point @param {Transform} transform */
export const onScreen = ([x, y], { scale, yScale, left, top }) => [x * scale + left, y * yScale + top];

/** @param {CanvasRenderingContext2D} context @param {Figure} figure @param {Transform} transform @param {string} colour unless it has its own */
export function drawFigure(context, figure, transform, colour) {
  const { scale } = transform;
  const points = figure.points.map((point) => onScreen(point, transform));
  if (!points.length) return;
  const [x, y] = points[0];
  context.strokeStyle = context.fillStyle = figure.colour === undefined ? colour : css(figure.colour);
  if (figure.form === "text") return context.fillText(figure.text ?? "", x, y);
  if (figure.form === "marks")
    return points.forEach(([x, y]) => drawMark(context, figure.shape ?? 0, x, y, ((figure.size ?? 1) * scale) / 2, 0));
  if (figure.form === "image") {
    const [farX, farY] = points[1];
    context.imageSmoothingEnabled = false;
    return context.drawImage(
      (figure.bitmap ??= bitmapOf(figure)),
      Math.min(x, farX),
      Math.min(y, farY),
      Math.abs(farX - x),
      Math.abs(farY - y),
    );
  }
  context.beginPath();
  if (figure.form === "circle") context.arc(x, y, Math.abs((figure.radius ?? 0) * scale), 0, 2 * Math.PI);
  else
    points.forEach(([x, y], at) =>
      figure.form === "segments" && at % 2 === 0 ? context.moveTo(x, y) : context.lineTo(x, y),
    );
  if (figure.form === "polygon") context.closePath();
  if (figure.fill !== undefined) {
    context.fillStyle = css(figure.fill);
    context.fill();
  }
  if (figure.width === 0) return;
  context.lineWidth = figure.width ?? 1;
  context.setLineDash(figure.dashed ? [5, 4] : []);
  context.stroke();
  context.setLineDash([]);
}

/** @param {Box} box @param {number} width @param {number} height @param {number} margin @param {boolean} yDown @returns {Transform} */
export function transformFor([left, bottom, right, top], width, height, margin, yDown) {
  if (!Number.isFinite(left)) [left, bottom, right, top] = [0, 0, 1, 1];
  const scale = Math.max(
    1e-30,
    Math.min((width - 2 * margin) / (right - left || 1), (height - 2 * margin) / (top - bottom || 1)),
  );
  const yScale = yDown ? scale : -scale;
  return {
    scale,
    yScale,
    left: width / 2 - ((left + right) / 2) * scale,
    top: height / 2 - ((bottom + top) / 2) * yScale,
  };
}
