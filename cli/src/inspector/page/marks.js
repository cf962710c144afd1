// Very many small marks, written straight into pixels. A call of the canvas for each would take ten times as long.

const canvas = document.createElement("canvas");
let image = new ImageData(1, 1);

/** A colour such as `#3b82f6` as the four bytes of a pixel. @param {string} colour */
function pixelOf(colour) {
  const rgb = parseInt(colour.slice(1), 16);
  return (0xff000000 | ((rgb & 0xff) << 16) | (rgb & 0xff00) | (rgb >> 16)) >>> 0;
}

/**
 * Draws a group's marks as squares.
 * @param {CanvasRenderingContext2D} context @param {import("./frame.js").ActorGroup} group
 * @param {import("./figures.js").Transform} transform @param {number} usualRadius in pixels @param {number} hidden the shape
 */
export function plotMarks(context, group, transform, usualRadius, hidden) {
  const { width, height } = context.canvas;
  if (!width || !height) return;
  if (image.width !== width || image.height !== height) {
    image = new ImageData(width, height);
    Object.assign(canvas, { width, height });
  }
  const pixels = new Uint32Array(image.data.buffer).fill(0);
  const ratio = devicePixelRatio;
  const { scale, yScale, left, top } = transform;
  const { positions, sizes, colours, shapes } = group;
  const usual = pixelOf(group.colour);
  for (let at = 0; at < sizes.length; at++) {
    const x = (positions[2 * at] * scale + left) * ratio;
    const y = (positions[2 * at + 1] * yScale + top) * ratio;
    if ((at < shapes.length && shapes[at] === hidden) || !(x >= 0 && x < width && y >= 0 && y < height)) continue;
    const radius = ((sizes[at] * scale) / 2 || usualRadius) * ratio;
    const pixel = (at < colours.length && colours[at]) || usual;
    const firstX = Math.max(0, Math.round(x - radius));
    const firstY = Math.max(0, Math.round(y - radius));
    const endX = Math.min(width, Math.max(firstX + 1, Math.round(x + radius)));
    const endY = Math.min(height, Math.max(firstY + 1, Math.round(y + radius)));
    for (let row = firstY; row < endY; row++)
      for (let column = firstX; column < endX; column++) pixels[row * width + column] = pixel;
  }
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  context.drawImage(canvas, 0, 0, width / ratio, height / ratio);
}
