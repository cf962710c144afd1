// Making elements. Text only ever becomes text nodes, so nothing from a run can turn into markup.

/** @typedef {Node | string | number | null | undefined | false} Child */
/** @typedef {Record<string, string | number | boolean | undefined | ((event: any) => void)>} Attributes */

/** @template {Element} E @param {E} element @param {Attributes} attributes @param {(Child | Child[])[]} children */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? "" : String(value));
  }
  return show(element, ...children);
}

/** Replaces an element's children. @template {Element} E @param {E} element @param {(Child | Child[])[]} children */
export function show(element, ...children) {
  const kept = children.flat().filter((child) => child || child === 0);
  element.replaceChildren(...kept.map((child) => (child instanceof Node ? child : String(child))));
  return element;
}

/** @param {string} tag @param {Attributes} attributes @param {(Child | Child[])[]} children */
export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

/** @param {string} tag @param {Attributes} attributes @param {(Child | Child[])[]} children */
export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @param {string} id @returns {any} */
export const byId = (id) => document.getElementById(id);

/** @param {string} text */
export const empty = (text) => html("p", { class: "empty" }, text);

/** @param {string} text @param {() => void} onclick */
export const link = (text, onclick) => html("button", { class: "link", onclick }, text);

/** As `show`, with the keyboard's focus left where it was. @param {Element} element @param {(Child | Child[])[]} children */
export function reshow(element, ...children) {
  const focusable = () => [...element.querySelectorAll("button, summary, [tabindex]")];
  const focused = document.activeElement;
  // What has the same text is taken for the same thing.
  const alike = () => focusable().filter((each) => each.textContent === focused?.textContent);
  const rank = element.contains(focused) ? alike().indexOf(/** @type {Element} */ (focused)) : -1;
  show(element, ...children);
  if (rank >= 0) /** @type {HTMLElement | undefined} */ (alike()[rank] ?? alike()[0])?.focus({ preventScroll: true });
  return element;
}

/** An arrowhead at a point. @param {number} x @param {number} y @param {number} angle */
export const arrowhead = (x, y, angle) =>
  svg("path", {
    class: "head",
    d: "M0 0L-8 -4L-8 4Z",
    transform: `translate(${x} ${y}) rotate(${(angle * 180) / Math.PI})`,
  });

/** @param {number} value */
export const number = (value) =>
  value.toLocaleString("en", Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 });

/** @param {string} text @param {number} most */
export const clipped = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

export const SPAWNED = 1n << 63n;

/** @param {bigint} id */
export const idText = (id) => (id >= SPAWNED ? `x${id.toString(16)}` : String(id));

/** Whether a value stands for an actor. @param {any} value @returns {value is {$actor: string, $label: string}} */
export const isMention = (value) => typeof value?.$actor === "string" && typeof value.$label === "string";

/** A value on one line. @param {unknown} value @returns {string} */
export function inline(value) {
  if (typeof value === "number") return Number.isInteger(value) ? String(value) : String(+value.toPrecision(5));
  if (typeof value === "bigint") return String(value);
  if (isMention(value)) return value.$label;
  if (Array.isArray(value)) return `[${value.map(inline).join(", ")}]`;
  if (value === null || typeof value !== "object") return JSON.stringify(value ?? null);
  return `{${Object.entries(value)
    .map(([name, field]) => `${name}: ${inline(field)}`)
    .join(", ")}}`;
}

/** The colours of types and series, in the order of Lockstep's own categories. */
export const PALETTE = [
  "#3b82f6",
  "#f0861c",
  "#22a565",
  "#e5484d",
  "#9a6bf0",
  "#14aab8",
  "#e55fb0",
  "#d9b010",
  "#a97a50",
];
