// The journey of the selected actor: its steps, what others did with it, and the events of its life.

import { actorLabel, ask, eventText, gapIn, latest } from "./api.js";
import { byId, empty, html, link, reshow, show } from "./dom.js";
import { onWidth, showGantt, wordsFor } from "./gantt.js";
import { currentTick, lastTick, state, update, watch } from "./store.js";
import { spanOf, timeOf } from "./time.js";
import { goTo } from "./transport.js";

/** @typedef {import("./gantt.js").Row} Row @typedef {import("./api.js").Entry} Entry */
/** @typedef {{tick: number, ticks?: number, kind?: string, what: string | HTMLElement}} Step */

const MOST_ENTRIES = 300;
const panel = byId("journey");
const chart = html("div", { class: "gantt" });
/** @type {{key: string, around: number, label: string, rows: Row[], is_cut: boolean, note?: string, page: import("./api.js").Page} | null} */
let journey = null;
/** Whether the list has the mail too, if the user has said. @type {boolean | undefined} */
let withMail;
let moveCursor = () => {};

/** @param {string} id @param {string} key */
async function fetchJourney(id, key) {
  const tick = currentTick();
  const mail = (/** @type {number} */ tick) => ask("messages", { actors: id, tick, limit: MOST_ENTRIES });
  const [actor, own, all] = await Promise.all([
    ask("actor", { id, tick }),
    ask("journey", { id, tick }),
    mail(lastTick()),
  ]);
  // Of a long life, or in a long trace, the part that leads up to now.
  const page = all.next && all.next.tick > tick ? await mail(tick) : all;
  return { key, around: tick, label: actor.label, rows: [], is_cut: false, ...own, page };
}

/** @param {Row} row @param {string} id @param {string} label @returns {Step[]} */
const stepsOf = (row, id, label) =>
  row.spans.map((span) => {
    const words = wordsFor(row.actor === id ? span : { ...span, with: [] });
    const what = row.title === label ? words : `${row.title}: ${words}`;
    return { tick: span.start, ticks: span.end - span.start, kind: span.kind, what };
  });

/** @param {Entry} entry @returns {Step} */
function stepOf(entry) {
  if (!entry.id) return { tick: entry.tick, what: eventText(entry) };
  const text = `${actorLabel(entry, "from")} sent ${entry.type} to ${entry.from === entry.to ? "itself" : actorLabel(entry, "to")}`;
  return { tick: entry.tick, what: link(text, () => update({ message: entry.id })) };
}

function render() {
  if (!journey || state.tab !== "journey") return;
  const { label, rows, page, is_cut, note } = journey;
  const hasMail = withMail ?? !rows.length;
  const entries = page.entries.filter((entry) => !entry.error && (hasMail || !entry.id)).reverse();
  const steps = [...entries.map(stepOf), ...rows.flatMap((row) => stepsOf(row, state.actor, label))];
  const lines = steps
    .sort((one, other) => one.tick - other.tick)
    .map(({ tick, ticks, kind, what }) =>
      html(
        "li",
        {},
        link(timeOf(tick), () => goTo(tick)),
        html("span", { class: "faint usage" }, ticks !== undefined && spanOf(ticks)),
        html("span", {}, html("span", { class: `swatch ${kind ?? ""}` }), what),
      ),
    );
  const onchange = () => {
    withMail = !hasMail;
    render();
  };
  const box = html("label", {}, html("input", { type: "checkbox", checked: hasMail, tabindex: 0, onchange }), " Mail");
  const cuts = [
    is_cut && "It has more steps than these.",
    page.next && `Mail and events before ${timeOf(page.next.tick)} are not listed.`,
    note,
    gapIn(page),
  ];
  const bar = html(
    "div",
    { class: "row bar" },
    html("strong", {}, label),
    box,
    html("span", { class: "faint" }, cuts.filter(Boolean).join(" ")),
  );
  reshow(
    panel,
    bar,
    rows.length > 0 && chart,
    lines.length ? html("ol", {}, lines) : empty("The trace tells nothing of it."),
  );
  const spans = rows.flatMap((row) => row.spans);
  const first = Math.min(...spans.map(({ start }) => start));
  moveCursor = rows.length
    ? showGantt(chart, rows, first, Math.max(first + 1, ...spans.map(({ end }) => end)), false)
    : () => {};
  moveCursor();
}

const load = latest(
  async () => {
    if (state.tab !== "journey" || !state.run) return;
    const key = JSON.stringify([state.epoch, state.actor, lastTick()]);
    const isPart = journey && (journey.is_cut || journey.page.next);
    if (!state.actor) {
      journey = null;
      show(panel, empty("Select an actor for its journey: click it, press N, or follow a link in a message."));
    } else if (key !== journey?.key || (isPart && journey.around !== currentTick())) {
      journey = await fetchJourney(state.actor, key);
      render();
    }
    moveCursor();
  },
  (error) => {
    journey = null;
    show(panel, empty(error.message));
  },
  400,
);

onWidth(panel, render);
watch(["tick"], () => moveCursor());
watch(["tab", "run", "tick", "actor"], load);
