// JSON with whole numbers of any size.

/** A float cannot hold all the numbers in payloads. @param {string} _ @param {unknown} value @param {{source?: string}} [context] */
const keepExact = (_, value, context) =>
  Number.isInteger(value) && !Number.isSafeInteger(value) && /^-?\d+$/.test(context?.source ?? "")
    ? BigInt(context.source)
    : value;

// @ts-expect-error: so that such a number can be written as JSON again
BigInt.prototype.toJSON = function () {
  return JSON.rawJSON(String(this));
};

/** @param {string} text @returns {any} */
export const parse = (text) => JSON.parse(text, /\d{16}/.test(text) ? keepExact : undefined);
