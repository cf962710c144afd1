// Starts the page, follows the run, and handles tabs, the theme and keys.

import { ask, latest } from "./api.js";
import { focusBreak } from "./breakpoint.js";
import "./charts.js";
import { hasDecisions } from "./decisions.js";
import "./details.js";
import { byId, html, reshow, show } from "./dom.js";
import "./flows.js";
import "./journey.js";
import { isExport } from "./offline.js";
import "./overview.js";
import "./parameters.js";
import "./sequence.js";
import "./speed.js";
import { readAddress, state, update, watch } from "./store.js";
import { zoomTimeline } from "./timeline.js";
import "./training.js";
import { back, goTo, startTransport, step, toggle } from "./transport.js";
import "./whatif.js";
import { fit, pan, selectNext, zoom } from "./world.js";

const TABS = ["Messages", "Sequence", "Types", "Timeline", "Journey", "Decisions", "Parameters", "What-if"];

const isTraining = () => state.run?.live?.iteration != null;

/** @param {string} status @param {string} [problem] */
function announce(status, problem) {
  show(byId("status"), status).classList.toggle("bad", Boolean(problem));
  show(byId("notice"), problem).hidden = !problem;
}

const refresh = latest(
  async () => {
    /** @type {import("./store.js").Run} */
    const run = await ask("run");
    const { live, world, seed } = run;
    const running = live?.is_over ? "Live, ended" : live?.is_playing ? "Live, running" : "Live, paused";
    const recorded = isExport ? "Export" : run.is_finished ? "Recording" : "Recording, unfinished";
    announce(
      run.fault ? "Failed" : (live ? running : recorded) + (run.is_filtered ? ", filtered" : ""),
      live?.problem ?? run.fault?.error,
    );
    if (JSON.stringify(run) === JSON.stringify(state.run)) return;

    const identity = (/** @type {typeof state.run} */ run) =>
      JSON.stringify([run?.world, run?.seed, run?.params, run?.live?.generation]);
    const isNew = identity(run) !== identity(state.run);
    const known = isNew ? [] : state.samples;
    const samples = known.concat(await ask("metrics", { since: (known.at(-1)?.[0] ?? -1) + 1 }));
    document.title = `${world || "run"} · Lockstep`;
    show(byId("title"), world || "run", html("span", { class: "faint" }, ` seed ${seed}`));
    const isFirst = !state.run;
    const hadScores = state.run?.has_scores;
    update({
      run,
      samples,
      epoch: state.epoch + Number(isNew),
      ...(!state.run && !live && state.tick === null ? { tick: run.first } : {}),
    });
    if (isFirst && isTraining() && !location.hash) update({ tab: "training" });
    if (isFirst || run.has_scores !== hadScores) showTabs();
  },
  (error) =>
    announce(
      "Disconnected",
      error instanceof TypeError
        ? "The inspector does not answer. What is shown may be old; trying again…"
        : error.message,
    ),
);

async function follow() {
  await refresh();
  if (!isExport) setTimeout(follow, state.run?.live?.is_playing ? 30 : 400);
}

function showTabs() {
  const labels = isTraining() ? [...TABS, "Training"] : TABS;
  if (state.run && !labels.some((label) => label.toLowerCase() === state.tab)) return update({ tab: "messages" });
  const tabs = labels.map((label) => {
    const tab = label.toLowerCase();
    byId(tab).hidden = tab !== state.tab;
    return html(
      "button",
      {
        role: "tab",
        hidden:
          (tab === "decisions" && tab !== state.tab && !hasDecisions()) || (tab === "what-if" && !state.run?.debugger),
        "aria-selected": String(tab === state.tab),
        onclick: () => update({ tab }),
      },
      label,
    );
  });
  reshow(byId("tabs"), tabs);
}

/** A browser may refuse it to an export. */
function storage() {
  try {
    return localStorage;
  } catch {
    return undefined;
  }
}

/** @param {string} theme "light", "dark", or none for the system's */
function setTheme(theme) {
  storage()?.setItem("theme", theme);
  document.documentElement.dataset.theme = theme;
  update({ theme });
}

function switchTheme() {
  const isDark = state.theme ? state.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  setTheme(isDark ? "light" : "dark");
}

/** @type {Record<string, (event: KeyboardEvent) => unknown>} */
const KEYS = {
  " ": toggle,
  ArrowRight: ({ shiftKey }) => (shiftKey ? pan(-60, 0) : step()),
  ArrowLeft: ({ shiftKey }) => (shiftKey ? pan(60, 0) : back()),
  ArrowUp: () => pan(0, 60),
  ArrowDown: () => pan(0, -60),
  Home: () => goTo(state.run?.first ?? 0),
  End: () => goTo(null),
  "+": () => zoom(1.3),
  "=": () => zoom(1.3),
  "-": () => zoom(1 / 1.3),
  "]": () => zoomTimeline(2),
  "[": () => zoomTimeline(1 / 2),
  b: focusBreak,
  f: fit,
  n: () => selectNext(1),
  p: () => selectNext(-1),
  t: switchTheme,
  "?": () => byId("help").showModal(),
  "/": () => {
    update({ tab: "messages" });
    byId("filters").elements.actor.focus();
  },
  Escape: () => update(state.message ? { message: "" } : { actor: "" }),
  ...Object.fromEntries(TABS.map((label, at) => [at + 1, () => update({ tab: label.toLowerCase() })])),
};

document.addEventListener("keydown", (event) => {
  const target = /** @type {HTMLElement} */ (event.target);
  const isTyping =
    target.matches("input:not([type=range], [type=checkbox]), select, dialog *") ||
    (event.key === " " && target.matches("button, summary, [type=checkbox]"));
  const isScrolling = ["ArrowUp", "ArrowDown"].includes(event.key) && !event.shiftKey;
  if (isTyping && event.key === "Escape") target.blur();
  if (isTyping || isScrolling || event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(KEYS, event.key))
    return;
  event.preventDefault();
  KEYS[event.key](event);
});
byId("theme").addEventListener("click", switchTheme);
byId("help-button").addEventListener("click", () => byId("help").showModal());
addEventListener("hashchange", readAddress);
watch(["tab"], showTabs);
setTheme(storage()?.getItem("theme") ?? "");
readAddress();
showTabs();
startTransport(refresh);
follow();
