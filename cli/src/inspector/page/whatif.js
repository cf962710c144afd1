// Forking the run at the tick that is shown, and comparing the branch with the run itself.

import { actorLabel, eventText } from "./api.js";
import { figure } from "./charts.js";
import { byId, empty, html, inline, number, show } from "./dom.js";
import { canReplay, found, inquire } from "./replay.js";
import { numbersIn } from "./series.js";
import { currentTick, state, watch } from "./store.js";
import { content } from "./table.js";
import { moment } from "./time.js";

/**
 * @typedef {import("./api.js").Entry} Entry
 * @typedef {{rows: typeof state.samples, entry: Entry | null, error: string | null}} Side
 * @typedef {{tick: number, end: number, sent: Entry[], agreed: number, parts_in: number | null, sides: [Side, Side]}} Comparison
 */

const BRANCHES = ["original", "what if"];
const MOST_CHARTS = 48;

const result = html("div", { id: "comparison", "aria-live": "polite" });
const form = /** @type {HTMLFormElement} */ (html("form", { id: "fork", onsubmit }));
const panel = html("div", { id: "what-if", role: "tabpanel", class: "scroll", hidden: true }, form, result);

/** Counts the forks, so that an older one ends. */
let forks = 0;
/** The payload that was last suggested. */
let suggested = "";

/** @param {string} name @returns {any} */
const control = (name) => form.elements.namedItem(name);

/** @param {string} label @param {HTMLElement} input @param {string} [title] */
const field = (label, input, title) => html("label", { title }, html("span", { class: "faint" }, label), input);

function build() {
  const { params = [], models = [] } = state.run?.debugger ?? {};
  const parameters = params.map(({ name, about, allowed, is_path }) => {
    const now = state.run?.params[name];
    const choices = ["", ...models].map((model) => html("option", { value: model }, model || "as it is"));
    const placeholder = typeof now === "string" ? now : inline(now);
    const input = is_path
      ? html("select", { "data-param": name, disabled: !models.length }, choices)
      : html("input", { "data-param": name, placeholder });
    return field(name, input, `${about} (${is_path ? "offer files with --what-if-model" : allowed})`);
  });
  show(
    form,
    field("seed", html("input", { name: "seed", placeholder: state.run?.seed })),
    parameters,
    field("send", html("input", { name: "type", list: "handled", placeholder: "a message type", oninput: suggest })),
    field("to", html("input", { name: "to", placeholder: "an actor" })),
    field("with", html("input", { name: "payload", class: "mono", placeholder: "a payload, as JSON" })),
    field("up to", html("input", { name: "end", placeholder: "the end" })),
    html("datalist", { id: "handled" }),
    html("button", { name: "go", class: "primary" }),
  );
  forks++;
  show(result, empty("Change something, and see how the run would have gone on from the tick that is shown."));
  follow();
}

/** Starts the payload off with the fields of the message. */
function suggest() {
  const fields = found()?.exact?.handles.find(({ type }) => type === control("type").value)?.fields;
  if (!["", suggested].includes(control("payload").value)) return;
  suggested = fields?.length ? `{${fields.map((name) => `${JSON.stringify(name)}: null`).join(", ")}}` : "";
  control("payload").value = suggested;
}

function follow() {
  if (!form.elements.length) return;
  show(control("go"), `Fork after ${moment(currentTick())}`).disabled = !canReplay();
  const selected = state.actor && (state.selection?.id === state.actor ? state.selection.label : state.actor);
  control("to").placeholder = selected || "an actor";
  const types = found()?.exact?.handles.map(({ type }) => type) ?? [];
  const options = (types.length ? types : (state.run?.message_types ?? [])).map((value) => html("option", { value }));
  if (state.tab === "what-if") show(byId("handled"), options);
}

/** @param {SubmitEvent} event */
async function onsubmit(event) {
  event.preventDefault();
  const own = ++forks;
  const inputs = /** @type {HTMLInputElement[]} */ ([...form.querySelectorAll("[data-param]")]);
  const question = {
    question: "fork",
    tick: currentTick(),
    params: Object.fromEntries(inputs.filter(({ value }) => value).map(({ dataset, value }) => [dataset.param, value])),
    ...Object.fromEntries(["seed", "type", "payload", "end"].map((name) => [name, control(name).value])),
    to: control("to").value || state.actor,
  };
  const stop = () => {
    forks++;
    show(result);
  };
  const progress = html("span", {}, "Running both… ");
  show(result, html("p", { class: "empty" }, progress, html("button", { onclick: stop }, "Stop")));
  try {
    const comparison = await inquire(
      question,
      () => own === forks,
      (tick) => show(progress, `Running both, at ${moment(tick)}… `),
    );
    if (comparison) show(result, parting(comparison), charts(comparison));
  } catch (error) {
    if (own === forks) show(result, html("p", { class: "bad" }, /** @type {Error} */ (error).message));
  }
}

/** @param {Entry} entry */
const inWords = (entry) =>
  entry.id
    ? `${actorLabel(entry, "from")} → ${actorLabel(entry, "to")} ${entry.type} ${content(entry)}`
    : eventText(entry);

/** @param {Comparison} comparison */
function parting({ tick, end, sent, agreed, parts_in, sides }) {
  const lead = `After ${moment(tick)} the branches${sent.length ? " otherwise" : ""} agree on ${number(agreed)} entries`;
  const outcome =
    parts_in === null
      ? `, and up to ${moment(end)} no message, spawn or removal differs.`
      : ` and part ${state.run?.calendar ? "at" : "in"} ${moment(parts_in)}:`;
  const lines = sides.flatMap(({ entry, error }, at) => [
    parts_in !== null &&
      html("li", {}, html("strong", {}, `${BRANCHES[at]}: `), entry ? inWords(entry) : "nothing more in that tick"),
    error && html("li", { class: "bad" }, `The ${BRANCHES[at]} failed: ${error}`),
  ]);
  const mail = sent.map((entry) => html("div", {}, `The what-if gets ${inWords(entry)}`));
  return html("div", { id: "parting" }, mail, lead + outcome, html("ul", { class: "tree" }, lines));
}

/** One for each metric, with those that differ first. @param {Comparison} comparison */
function charts({ tick, end, sides }) {
  const numeric = (/** @type {Record<string, unknown>} */ row) =>
    Object.keys(row).filter((name) => numbersIn(row[name]).length);
  const names = new Set(sides.flatMap(({ rows }) => rows.flatMap(([, row]) => numeric(row))));
  const course = (/** @type {Side} */ { rows }, /** @type {string} */ name) =>
    JSON.stringify(rows.map(([, row]) => row[name]));
  const isSame = new Map([...names].map((name) => [name, course(sides[0], name) === course(sides[1], name)]));
  const sorted = [...names].sort((one, other) => Number(isSame.get(one)) - Number(isSame.get(other)));
  const figures = sorted.slice(0, MOST_CHARTS).map((name) => {
    /** @type {typeof state.samples} */
    const samples = sides.flatMap(({ rows }, at) => rows.map(([when, row]) => [when, { [BRANCHES[at]]: row[name] }]));
    const series = BRANCHES.map((branch) => ({ label: branch, metric: branch, against: null }));
    return figure({ title: name, kind: "lines", series }, samples, end, [tick, end]);
  });
  const more = names.size - figures.length;
  return html("div", { class: "figures" }, figures, more > 0 && empty(`And ${number(more)} more metrics.`));
}

byId("drawer").append(panel);
watch(["epoch"], build);
watch(["tick", "run", "actor", "selection", "replays", "tab"], follow);
