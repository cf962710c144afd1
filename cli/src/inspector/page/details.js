// The panel for what is selected: an actor with its state and mail, or a message with its causes and effects.

import { ask, eventText, gapIn, latest, actorLabel } from "./api.js";
import { STATE_ROOT, changes, fieldButton, lastChange } from "./changes.js";
import { isOfDecision, showDecision } from "./decisions.js";
import { byId, empty, html, inline, isMention, link, reshow, show } from "./dom.js";
import { currentTick, state, update, watch } from "./store.js";
import { choosing, content } from "./table.js";
import { moment, timeOf } from "./time.js";
import { goTo } from "./transport.js";

/** @typedef {import("./api.js").Entry} Entry */

const panel = byId("details");
/** The branches of a value that the user has opened or closed. @type {Map<string, boolean>} */
const opened = new Map();
let shownFor = "";

/** @param {unknown} value @param {string} path @param {number} depth @returns {HTMLElement} */
function tree(value, path, depth) {
  if (value === null || isMention(value) || typeof value !== "object")
    return html("div", { class: "mono" }, inline(value));
  const branch = (/** @type {[string, unknown]} */ [name, field]) => {
    const label = html("span", { class: "faint" }, `${name}: `);
    const text = inline(field);
    const own = `${path}.${name}`;
    const leaf = fieldButton(name, own) ?? label;
    if (isMention(field))
      return html(
        "li",
        {},
        leaf,
        link(text, () => update({ actor: field.$actor, message: "" })),
      );
    if (text.length < 38 || typeof field !== "object") return html("li", {}, leaf, text);
    const details = html(
      "details",
      { open: opened.get(own) ?? depth < 1 },
      html("summary", {}, label),
      tree(field, own, depth + 1),
    );
    details.addEventListener("toggle", () => opened.set(own, details.hasAttribute("open")));
    return html("li", {}, details);
  };
  return html("ul", { class: "tree mono" }, Object.entries(value).map(branch));
}

/** @param {Entry} entry */
function entryItem(entry) {
  const when = html("span", { class: "when" }, timeOf(entry.tick));
  if (!entry.id) return html("div", { class: "message faint" }, when, html("div", {}, eventText(entry)));
  const ends = html("span", { class: "faint" }, ` ${actorLabel(entry, "from")} → ${actorLabel(entry, "to")}`);
  return html(
    "div",
    choosing(entry, "message"),
    when,
    html("div", {}, html("strong", {}, entry.type), ends),
    html("div", { class: "mono faint" }, content(entry)),
  );
}

/** @param {string} id */
async function actorPanel(id) {
  const tick = state.frame?.tick ?? currentTick();
  const [actor, mail] = await Promise.all([
    ask("actor", { id, tick }),
    ask("messages", { actors: id, tick: currentTick(), limit: 80 }),
  ]);
  if (state.selection?.id !== id) update({ selection: { id, label: actor.label } });
  const list = (/** @type {"from" | "to"} */ end) => {
    const items = mail.entries
      .filter((/** @type {Entry} */ entry) => entry[end] === id)
      .slice(0, 8)
      .map(entryItem);
    return html(
      "div",
      { id: end === "to" ? "mail-in" : "mail-out" },
      items.length ? items : html("p", { class: "faint" }, "None lately."),
    );
  };
  const lanes = [...new Set([...state.lanes.split(","), id])].filter(Boolean).join(",");
  return [
    html("h2", {}, actor.label),
    html(
      "div",
      { class: "row faint" },
      actor.label === actor.name && actor.serial,
      link("Journey", () => update({ tab: "journey" })),
      link("Add to the sequence", () => update({ lanes, tab: "sequence" })),
    ),
    ...[
      gapIn(mail) && html("p", { class: "bad" }, gapIn(mail)),
      changes,
      html("h3", {}, "Mail in"),
      list("to"),
      html("h3", {}, "Mail out"),
      list("from"),
      html("h3", {}, `State after ${moment(actor.tick ?? tick)}`),
    ],
    actor.type
      ? tree(actor.state, STATE_ROOT + actor.type, 0)
      : html("p", { class: "faint" }, actor.note ?? "It is not in the world at this tick."),
    lastChange,
  ];
}

/** Effects that follow one from another stay on one level, so that long chains do not run off the side. @param {Entry[]} all @param {string | undefined} cause @returns {HTMLElement[]} */
function effects(all, cause) {
  const direct = all.filter((entry) => cause && entry.cause === cause);
  return direct.flatMap((entry) => {
    const further = effects(all, entry.id);
    return [
      entryItem(entry),
      ...(direct.length > 1 && further.length ? [html("div", { class: "branch" }, further)] : further),
    ];
  });
}

/** @param {string} id */
async function messagePanel(id) {
  const why = await ask("why", { id });
  const message = why.causes[0];
  const root = why.causes.at(-1);
  const end = (/** @type {"from" | "to"} */ end) =>
    message[end] === "outside"
      ? "outside"
      : link(actorLabel(message, end), () => update({ actor: message[end], message: "" }));
  const origin =
    why.origin ??
    (root.from === "outside" ? "It began outside the run." : `${actorLabel(root, "from")} began this on its own.`);
  return [
    html("h2", {}, message.type, html("span", { class: "faint mono" }, `  ${message.label}`)),
    html(
      "div",
      { class: "row" },
      end("from"),
      html("span", {}, "→"),
      end("to"),
      link(`${state.run?.calendar ? "at" : "in"} ${moment(message.tick)}`, () => goTo(message.tick)),
    ),
    ...(content(message) ? [html("h3", {}, "Payload"), tree(message.payload, message.type, 0)] : []),
    ...(isOfDecision(message)
      ? [
          html(
            "p",
            {},
            link("Show the decision", () => showDecision(message)),
          ),
        ]
      : []),
    html("h3", {}, "Why it happened"),
    html("div", { id: "causes" }, why.causes.slice(1).map(entryItem), html("p", { class: "faint" }, origin)),
    html("h3", {}, "What it led to"),
    html(
      "div",
      { id: "effects" },
      effects(why.effects, id),
      html(
        "p",
        { class: "faint" },
        why.has_more_effects
          ? "And more; choose one of these to go on."
          : gapIn(why) || (why.effects.length ? "" : "Nothing so far."),
      ),
    ),
  ];
}

const load = latest(
  async () => {
    const { actor, message, epoch } = state;
    const subject = JSON.stringify([epoch, message || actor]);
    const key = JSON.stringify([subject, message ? 0 : [currentTick(), state.frame?.tick]]);
    if (key === shownFor || !state.run) return;
    const isSame = shownFor.includes(JSON.stringify(subject));
    const scroll = isSame ? panel.scrollTop : 0;
    const content = message ? await messagePanel(message) : actor ? await actorPanel(actor) : [];
    (isSame ? reshow : show)(panel, content).scrollTop = scroll;
    shownFor = key;
  },
  (error) => {
    shownFor = "";
    show(panel, empty(error.message));
  },
  100,
);

watch(["actor", "message", "frame", "tick", "epoch"], load);
