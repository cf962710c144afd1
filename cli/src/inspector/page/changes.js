// What each message changed in the selected actor in the tick that is shown, and which one changed a field last.

import { actorLabel } from "./api.js";
import { clipped, html, inline, number, reshow } from "./dom.js";
import { canReplay, found, inquire, viewKey } from "./replay.js";
import { currentTick, state, update, watch } from "./store.js";
import { moment } from "./time.js";
import { goTo } from "./transport.js";

/** @typedef {import("./replay.js").Call} Call */

/** Begins the paths in an actor's state, which those in a payload do not. */
export const STATE_ROOT = "state of ";

export const changes = html("div", { id: "changes" });
export const lastChange = html("div", { id: "last-change", role: "status" });

/** The field that was asked about, and for which view. @type {{key: string} | null} */
let asked = null;

const faint = (/** @type {string} */ text) => html("p", { class: "faint" }, text);

/** @param {Call} call */
function cause({ handler, entry }) {
  if (!entry) return html("strong", {}, handler ?? "Its birth");
  const onclick = () => update({ message: entry.id });
  return html("button", { class: "link", onclick }, `${entry.type} from ${actorLabel(entry, "from")}`);
}

/** @param {Call} call */
function fields({ changes, more_changes }) {
  const text = (/** @type {unknown} */ value) => (value === undefined ? "nothing" : clipped(inline(value), 160));
  const items = changes.map(({ field, before, after }) =>
    html("li", {}, html("span", { class: "faint" }, field && `${field}: `), `${text(before)} → ${text(after)}`),
  );
  const more = more_changes > 0 && html("li", { class: "faint" }, `and ${number(more_changes)} more`);
  return html("ul", { class: "tree mono" }, items, more);
}

/** @param {string} field */
async function findLastChange(field) {
  const own = (asked = { key: viewKey() });
  const say = (/** @type {Parameters<typeof html>[2][]} */ ...content) =>
    asked === own && reshow(lastChange, html("h3", {}, `Last change of ${field}`), ...content);
  say(faint("Looking back…"));
  try {
    const question = { question: "last_change", tick: currentTick(), actor: state.actor, field };
    const answer = await inquire(
      question,
      () => asked === own,
      (tick) => say(faint(`Looking back, at ${moment(tick)}…`)),
    );
    /** @type {Call | undefined} */
    const call = answer?.call;
    const when = call && html("button", { class: "link when", onclick: () => goTo(call.tick) }, moment(call.tick));
    say(
      call
        ? html("div", { class: "call" }, when, cause(call), fields(call))
        : faint(`It has not changed since ${moment(state.run?.first ?? 0)}.`),
    );
  } catch (error) {
    say(html("p", { class: "bad" }, /** @type {Error} */ (error).message));
  }
  if (asked === own) lastChange.scrollIntoView({ block: "nearest" });
}

/** @param {string} field */
const hasChanged = (field) =>
  Boolean(found()?.exact?.calls.some((call) => call.changes.some((each) => `${each.field}.`.startsWith(`${field}.`))));

/**
 * A field's name as a button that looks for its last change. Nothing where there can be no such search.
 * @param {string} name @param {string} path with points, after a root
 */
export function fieldButton(name, path) {
  if (!path.startsWith(STATE_ROOT) || !canReplay() || state.frame?.tick !== currentTick()) return undefined;
  const field = path.slice(path.indexOf(".") + 1);
  const attributes = {
    class: hasChanged(field) ? "link field changed" : "link field",
    title: "Which message changed this last?",
    "data-field": field,
    onclick: () => findLastChange(field),
  };
  return html("button", attributes, `${name}: `);
}

function render() {
  if (asked && asked.key !== viewKey()) {
    asked = null;
    reshow(lastChange);
  }
  const { exact, problem } = found() ?? {};
  if (!canReplay() || !(exact || problem)) return void reshow(changes);
  const calls = exact?.calls.map((call) => html("div", { class: "call" }, cause(call), fields(call))) ?? [];
  reshow(
    changes,
    html("h3", {}, `Changes ${state.run?.calendar ? "at" : "in"} ${moment(currentTick())}`),
    calls.length ? calls : faint(problem ?? "None. Choose a field for its last one."),
    Boolean(exact?.more_calls) && faint(`And ${number(exact?.more_calls ?? 0)} more calls.`),
  );
  for (const button of /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll("[data-field]")))
    button.classList.toggle("changed", hasChanged(button.dataset.field ?? ""));
}

watch(["replays", "tick", "actor", "run"], render);
