// A model's decision: what it was asked, how the choices scored, and what it answered.

import { actorLabel, ask, latest } from "./api.js";
import { byId, clipped, empty, html, inline, isMention, link, number, reshow, show } from "./dom.js";
import { currentTick, state, update, watch } from "./store.js";
import { moment } from "./time.js";
import { goTo } from "./transport.js";

/**
 * @typedef {import("./api.js").Entry} Entry
 * @typedef {{name: string, scores: (number | string)[], length: number}} List
 * @typedef {{tick: number, question: string, asker: string, lists: List[]}} Scores
 * @typedef {{question: Entry, answer?: Entry, lists: List[]}} Decision
 */

const MOST_INPUTS = 48;
const panel = byId("decisions");
let shownFor = "";
/** Which of a tick's questions is shown in full. */
let opened = "";

/** @param {string} type */
const isAnswer = (type) => /^Answer(<|$)/.test(type);

export const hasDecisions = () => Boolean(state.run?.has_scores || state.run?.message_types.some(isAnswer));

/** @param {Entry} message */
export const isOfDecision = ({ type = "" }) => hasDecisions() && /^(Ask|Answer)(<|$)/.test(type);

/** @param {Entry} message a question or its answer */
export function showDecision(message) {
  const isReply = isAnswer(message.type ?? "");
  opened = (isReply ? message.cause : message.id) ?? "";
  goTo(message.tick);
  update({ actor: isReply ? message.to : message.from, tab: "decisions" });
}

/** All that one actor asked in the latest tick in which `actor`, or else anyone, asked or answered. @param {string} actor @param {number} upTo @returns {Promise<Decision[]>} */
async function latestDecisions(actor, upTo) {
  /** @type {Scores[]} */
  const scored = await ask("scores", { id: actor, tick: upTo });
  // A model that is in training, or acts at random, has answers and no scores.
  const hasAnswers = !scored.length && state.run?.message_types.some(isAnswer);
  const [reply] = hasAnswers
    ? (await ask("messages", { type: "Answer", actors: actor, tick: upTo, limit: 1 })).entries
    : [];
  const { tick, asker } = scored[0] ?? { tick: reply?.tick, asker: reply?.to };
  if (!asker) return [];
  const { entries } = await ask("messages", { actors: asker, since: tick, tick, limit: 500 });
  /** @type {Entry[]} */
  const mail = entries.filter((/** @type {Entry} */ entry) => entry.id).reverse();
  const answers = mail.filter(({ type = "", to, cause }) => isAnswer(type) && to === asker && cause);
  const asked = scored.length ? scored : answers.map(({ cause }) => ({ question: cause, lists: [] }));
  return Promise.all(
    asked.map(async ({ question: id, lists }) => {
      const question = mail.find((entry) => entry.id === id);
      const isReply = (/** @type {Entry} */ entry) => entry.cause === id && entry.to === asker;
      if (question && mail.some(isReply)) return { question, answer: mail.find(isReply), lists };
      const why = await ask("why", { id });
      return { question: why.causes[0], answer: why.effects.find(isReply), lists };
    }),
  );
}

/** A payload without the library's wrapping. @param {Entry | undefined} message @returns {any} */
function contentOf(message) {
  const payload = /** @type {any} */ (message?.payload);
  return payload?.observation ?? (isAnswer(message?.type ?? "") ? (payload?.value ?? payload) : payload);
}

/** Each plain value with its path. @param {unknown} value @param {string} path @returns {[string, unknown][]} */
function leaves(value, path) {
  if (value === null || typeof value !== "object" || isMention(value)) return [[path, value]];
  const isList = Array.isArray(value);
  return Object.entries(value).flatMap(([key, item]) =>
    leaves(item, isList ? `${path}[${key}]` : path ? `${path}.${key}` : key),
  );
}

/** Bars from zero. @param {string} title @param {[string, unknown][]} values @param {number} count of all @param {number} [marked] */
function bars(title, values, count, marked) {
  const numbers = values.flatMap(([, value]) => (typeof value === "number" ? [value] : []));
  const low = Math.min(0, ...numbers);
  const range = Math.max(0, ...numbers) - low || 1;
  const lines = values.map(([name, value], at) => {
    const bar = html("span", {});
    if (typeof value === "number" && numbers.length > 1)
      Object.assign(bar.style, {
        marginLeft: `${(100 * (Math.min(0, value) - low)) / range}%`,
        width: `${(100 * Math.abs(value)) / range}%`,
      });
    const text = typeof value === "number" ? number(value) : clipped(inline(value), 40);
    return html(
      "li",
      { class: at === marked && "chosen" },
      html("span", { class: "faint" }, name),
      html("span", { class: "meter" }, bar),
      html("span", { class: "mono" }, text),
    );
  });
  const rest = count > values.length && html("p", { class: "faint" }, "And more, which are not shown.");
  return html("section", {}, html("h3", {}, title), html("ul", { class: "bars" }, lines), rest);
}

/** @param {Decision} decision */
function detail({ question, answer, lists }) {
  const inputs = leaves(contentOf(question), "");
  const value = contentOf(answer);
  const isList = Array.isArray(value) && value.every((item) => typeof item === "number");
  const all = lists.length || !isList ? lists : [{ name: "answer", scores: value, length: value.length }];
  const scores = all.map(({ name, scores, length }, number) => {
    const isChoice = number === 0 && scores.length > 1 && Number.isInteger(value);
    const greatest = scores.indexOf(Math.max(...scores.map(Number)));
    const marked = isChoice
      ? value
      : number === 0 && scores.length > 1 && (isList || typeof value === "string")
        ? greatest
        : undefined;
    return bars(
      `Scores: ${name}`,
      scores.map((score, at) => [scores.length > 1 ? String(at) : "", score]),
      length,
      marked,
    );
  });
  const reply = answer ? link(clipped(inline(value), 120), () => update({ message: answer.id })) : "None is recorded.";
  return html(
    "div",
    { class: "decision" },
    bars("Inputs", inputs.slice(0, MOST_INPUTS), inputs.length),
    scores,
    html("section", { id: "answer" }, html("h3", {}, "Answer"), reply),
  );
}

/** @param {Decision[]} all */
function render(all) {
  const current = all.find(({ question }) => question.id === opened) ?? all[0];
  const { question } = current;
  const select = (/** @type {"from" | "to"} */ end) =>
    link(actorLabel(question, end), () => update({ actor: question[end], message: "" }));
  const when = link(moment(question.tick), () => goTo(question.tick));
  const head = html(
    "div",
    { class: "row bar" },
    select("from"),
    "asked",
    select("to"),
    all.length > 1 && `${all.length} times`,
    state.run?.calendar ? " at" : " in",
    when,
  );
  const rows = all.map((decision, at) => {
    const open = () => {
      opened = decision.question.id ?? "";
      render(all);
    };
    const cells = [contentOf(decision.question), contentOf(decision.answer)].map((value) =>
      html("td", { class: "mono" }, clipped(inline(value), 200)),
    );
    return html(
      "tr",
      { class: decision === current && "chosen" },
      html("td", {}, link(`Question ${at + 1}`, open)),
      cells,
    );
  });
  const titles = html(
    "tr",
    {},
    ["", "Inputs", "Answer"].map((name) => html("th", {}, name)),
  );
  reshow(panel, head, all.length > 1 && html("table", {}, titles, rows), detail(current));
}

const load = latest(
  async () => {
    const { actor, epoch, tab } = state;
    const key = JSON.stringify([epoch, actor, currentTick(), opened]);
    if (tab !== "decisions" || !state.run || key === shownFor) return;
    const all = await latestDecisions(actor, currentTick());
    const who = actor ? "the selected actor" : "a model";
    if (all.length) render(all);
    else show(panel, empty(`No decision of ${who} was found up to ${moment(currentTick())}.`));
    shownFor = key;
  },
  (error) => {
    shownFor = "";
    show(panel, empty(error.message));
  },
  200,
);

watch(["tab", "run", "tick", "actor"], load);
