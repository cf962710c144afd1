// The table of messages, newest first, up to the tick that is shown.

import { ask, eventText, gapIn, latest, actorLabel } from "./api.js";
import { byId, clipped, empty, html, inline, reshow, show } from "./dom.js";
import { currentTick, state, update, watch } from "./store.js";
import { moment, tickAt, timeOf } from "./time.js";

/** @typedef {import("./api.js").Entry} Entry */

const list = byId("message-list");
const form = byId("filters");
let shownFor = "";

/** What makes an element choose a message, by mouse or keyboard. @param {Entry} entry @param {string} [classes] */
export function choosing({ id = "" }, classes = "") {
  const choose = () => update({ message: id });
  const onkeydown = (/** @type {KeyboardEvent} */ event) => event.key === "Enter" && choose();
  return {
    class: `${classes} ${id === state.message ? "chosen" : ""}`,
    "data-message": id,
    tabindex: 0,
    onclick: choose,
    onkeydown,
  };
}

/** Nothing for a message that carries nothing. @param {Entry} entry */
export const content = (entry) =>
  ["null", "[]", "{}"].includes(inline(entry.payload)) ? "" : clipped(inline(entry.payload), 300);

/** @param {Entry} entry */
function row(entry) {
  const tick = html("td", { class: "time" }, timeOf(entry.tick));
  if (!entry.id)
    return html("tr", { class: entry.error ? "bad" : "faint" }, tick, html("td", { colspan: 4 }, eventText(entry)));
  const to = html("td", { class: entry.event && "bad" }, actorLabel(entry, "to"), entry.event && " (undeliverable)");
  return html(
    "tr",
    choosing(entry),
    tick,
    html("td", {}, actorLabel(entry, "from")),
    to,
    html("td", {}, entry.type),
    html("td", { class: "mono faint" }, content(entry)),
  );
}

/** @param {Record<string, unknown>} query @param {HTMLElement} body @returns {Promise<HTMLElement | null>} the button for more */
async function append(query, body) {
  /** @type {import("./api.js").Page} */
  const page = await ask("messages", query);
  const { entries, next } = page;
  if (gapIn(page) && !body.children.length)
    body.append(html("tr", { class: "bad" }, html("td", { colspan: 5 }, gapIn(page))));
  body.append(...entries.map(row));
  const onclick = async (/** @type {any} */ { target }) =>
    target.replaceWith((await append({ ...query, position: next?.position }, body)) ?? "");
  return next && html("button", { class: "more", onclick }, `Earlier, from ${moment(next.tick)}`);
}

const load = latest(
  async () => {
    const { type, actor, text, since } = Object.fromEntries(new FormData(form));
    const query = {
      tick: currentTick(),
      type,
      actors: String(actor).trim(),
      text,
      since: String(since).trim() && tickAt(String(since).trim()),
    };
    if (query.since === undefined)
      throw new Error(`Write the start like ${timeOf(currentTick()).replaceAll(",", "")}.`);
    const key = JSON.stringify([query, state.epoch]);
    if (state.tab !== "messages" || !state.run || key === shownFor) return;
    const body = html("tbody", {});
    const more = await append(query, body);
    const when = state.run.calendar ? "Time" : "Tick";
    const head = [when, "From", "To", "Type", "Payload"].map((name) => html("th", {}, name));
    head[0].style.width = `${Math.max(6, timeOf(query.tick).length) + 4}ch`;
    const none = `No ${more ? "match yet in the latest messages" : "such messages"} up to ${moment(query.tick)}.`;
    reshow(
      list,
      body.children.length ? html("table", {}, html("thead", {}, html("tr", {}, head)), body) : empty(none),
      more,
    );
    shownFor = key;
  },
  (error) => {
    shownFor = "";
    show(list, empty(error.message));
  },
  200,
);

/** @param {string} type */
export function showType(type) {
  form.elements.type.value = type;
  update({ tab: "messages" });
}

show(list, empty("Loading messages…"));
form.addEventListener("input", load);
form.addEventListener("submit", (/** @type {Event} */ event) => event.preventDefault());
watch(["epoch"], () => {
  const start = state.run?.calendar ? "From time" : "From tick";
  Object.assign(form.elements.since, { placeholder: start, ariaLabel: start });
  const types = state.run?.message_types ?? [];
  show(
    form.elements.type,
    html("option", { value: "" }, "All types"),
    types.map((type) => html("option", {}, type)),
  );
});
watch(["tick", "run", "tab"], load);
watch(["message"], () => {
  for (const each of document.querySelectorAll("[data-message]"))
    each.classList.toggle("chosen", each.getAttribute("data-message") === state.message);
});
