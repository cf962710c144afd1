// Reads the MessagePack of frames and scenery.

const utf8 = new TextDecoder();

/** Integers too large for a number become BigInts. @param {ArrayBuffer} buffer @returns {any} */
export function decode(buffer) {
  const view = new DataView(buffer);
  let at = 0;
  /** @param {number} count */
  const skip = (count) => (at += count) - count;
  /** @param {number} size */
  const unsigned = (size) =>
    size === 1 ? view.getUint8(skip(1)) : size === 2 ? view.getUint16(skip(2)) : view.getUint32(skip(4));
  /** @param {bigint} value */
  const narrow = (value) => (Number.isSafeInteger(Number(value)) ? Number(value) : value);
  /** @param {number} length */
  const text = (length) => utf8.decode(new Uint8Array(buffer, skip(length), length));
  /** @param {number} length */
  function list(length) {
    const items = [];
    while (items.length < length) items.push(next());
    return items;
  }
  /** @param {number} length */
  const map = (length) => Object.fromEntries(Array.from({ length }, () => [next(), next()]));

  /** @returns {any} */
  function next() {
    const mark = unsigned(1);
    if (mark < 0x80) return mark;
    if (mark < 0x90) return map(mark & 15);
    if (mark < 0xa0) return list(mark & 15);
    if (mark < 0xc0) return text(mark & 31);
    if (mark >= 0xe0) return mark - 256;
    if (mark === 0xc0) return null;
    if (mark === 0xc2 || mark === 0xc3) return mark === 0xc3;
    if (mark >= 0xc4 && mark <= 0xc6) return buffer.slice(skip(unsigned(1 << (mark - 0xc4))), at);
    if (mark === 0xca) return view.getFloat32(skip(4));
    if (mark === 0xcb) return view.getFloat64(skip(8));
    if (mark >= 0xcc && mark <= 0xce) return unsigned(1 << (mark - 0xcc));
    if (mark === 0xcf) return narrow(view.getBigUint64(skip(8)));
    if (mark >= 0xd9 && mark <= 0xdb) return text(unsigned(1 << (mark - 0xd9)));
    if (mark === 0xdc || mark === 0xdd) return list(unsigned(2 << (mark - 0xdc)));
    if (mark === 0xde || mark === 0xdf) return map(unsigned(2 << (mark - 0xde)));
    throw new Error(`A frame holds a value of the unknown kind ${mark}.`);
  }
  return buffer.byteLength ? next() : null;
}
