// Rows of spans along time, for the timeline and for journeys.

import { html, isMention, link, number, reshow, show, svg } from "./dom.js";
import { currentTick, state, update } from "./store.js";
import { spanOf, timeBeside, timeOf } from "./time.js";
import { goTo } from "./transport.js";

/**
 * One activity, or with `shares`, the means over a stretch in which there were too many to tell apart.
 * @typedef {{start: number, end: number, kind?: string, text?: string, with?: unknown[], shares?: number[],
 *   level?: [used: number, capacity: number | null, waiting: number] | null}} Span
 * @typedef {{actor: string, title: string, spans: Span[]}} Row
 */

const KINDS = ["busy", "waiting", "idle", "down"];
const HEIGHT = 20;
const FEW_ROWS = 4;

/** @param {number} share */
const percent = (share) => `${Math.round(100 * share)}%`;

/** `carrying Part 12`, or `2 of 3 busy, 4 waiting`. @param {Span | undefined} span */
export function wordsFor(span) {
  if (!span) return "";
  const others = (span.with ?? []).map((other) => (isMention(other) ? other.$label : other)).join(", ");
  if (span.level) {
    const [used, capacity, waiting] = span.level;
    const amount = capacity === null ? number(used) : `${number(used)} of ${number(capacity)}`;
    return `${amount} ${span.text ?? "on average"}${waiting ? `, ${number(waiting)} waiting` : ""}`;
  }
  if (span.shares)
    return span.shares.flatMap((share, at) => (share >= 0.005 ? `${percent(share)} ${KINDS[at]}` : [])).join(", ");
  return [span.text || span.kind, others].filter(Boolean).join(" · ");
}

/** As `wordsFor`, with a link to each actor. @param {Span | undefined} span */
function withLinks(span) {
  if (!span?.with || span.level) return [wordsFor(span)];
  const select = (/** @type {unknown} */ other) =>
    isMention(other) ? link(other.$label, () => update({ actor: other.$actor, message: "" })) : String(other);
  return [span.text || span.kind, ...span.with.flatMap((other, at) => [at ? ", " : " · ", select(other)])];
}

/** @param {Row} row @param {number} tick */
const spanAt = (row, tick) => row.spans.findLast(({ start, end }) => start <= tick && tick < end);

/** @param {Span} span */
const sharesOf = (span) => span.shares ?? KINDS.map((kind) => Number(kind === span.kind));

/** The share of the time, or of the capacity, that was in use. @param {Span[]} spans @param {number} first @param {number} end */
function usage(spans, first, end) {
  let used = 0;
  let all = 0;
  for (const span of spans) {
    const ticks = Math.min(span.end, end) - Math.max(span.start, first);
    used += ticks * (span.level ? span.level[0] : sharesOf(span)[0]);
    all += ticks * (span.level ? (span.level[1] ?? NaN) : 1);
  }
  return all > 0 ? percent(used / all) : "";
}

/** One path for each colour, as an element for each span would be too many. @param {Span[]} spans @param {(tick: number) => number} x */
function bars(spans, x) {
  const paths = KINDS.map(() => "");
  const texts = [];
  for (const span of spans) {
    const left = x(span.start);
    const room = x(span.end) - left;
    const width = room > 4 && !span.shares ? room - 1 : Math.max(room, 0.5);
    let bottom = HEIGHT;
    for (const kind of [0, 1, 3, 2]) {
      const height = sharesOf(span)[kind] * HEIGHT;
      if (height) paths[kind] += `M${left} ${bottom}h${width}v${-height}h${-width}Z`;
      bottom -= height;
    }
    const words = span.kind && span.kind !== "idle" ? [wordsFor(span), span.text ?? ""] : [];
    const text = words.find((text) => 6.4 * text.length + 8 < room);
    if (text) texts.push(svg("text", { x: left + 4, y: 14 }, text));
  }
  return [...paths.map((d, kind) => svg("path", { class: KINDS[kind], d })), ...texts];
}

/** What is in use as an area under the capacity, and the queue as a line on a scale of its own. @param {Span[]} spans @param {(tick: number) => number} x @param {number} height */
function levels(spans, x, height) {
  const levelOf = (/** @type {Span} */ span) => span.level ?? [0, 0, 0];
  const most = spans.reduce((most, span) => Math.max(most, levelOf(span)[0], levelOf(span)[1] ?? 0), 0) || 1;
  const longest = spans.reduce((most, span) => Math.max(most, levelOf(span)[2]), 0);
  const area = (/** @type {(span: Span) => number} */ share) =>
    spans
      .map((span) =>
        share(span) ? `M${x(span.start)} ${height}v${-height * share(span)}H${x(span.end)}V${height}Z` : "",
      )
      .join("");
  const queue = spans.map(
    (span) => `${x(span.start)} ${height - 0.5 - ((height - 1) * levelOf(span)[2]) / longest}H${x(span.end)}`,
  );
  return [
    svg("path", { class: "idle", d: area((span) => (levelOf(span)[1] ?? 0) / most) }),
    svg("path", { class: "busy", d: area((span) => levelOf(span)[0] / most) }),
    svg("path", { class: "down", d: area((span) => sharesOf(span)[3] * 0.2) }),
    longest > 0 && svg("path", { class: "queue", d: `M${queue.join("L")}` }),
  ];
}

/**
 * Fills `panel` with the ticks from `first` to before `end`, and returns what moves its cursor to the current tick.
 * @param {HTMLElement} panel @param {Row[]} rows @param {number} first @param {number} end @param {boolean} hasUsage
 */
export function showGantt(panel, rows, first, end, hasUsage) {
  const isNarrow = panel.clientWidth < 640;
  const titles = Math.min(isNarrow ? 90 : 170, 24 + 7 * Math.max(6, ...rows.map(({ title }) => title.length)));
  const words = isNarrow ? 90 : 200;
  const width = Math.max(60, panel.clientWidth - titles - words - (hasUsage ? 48 : 0) - 34);
  const x = (/** @type {number} */ tick) =>
    +((Math.min(Math.max(tick, first), end) - first) * (width / (end - first))).toFixed(2);
  const tickAt = (/** @type {MouseEvent} */ { clientX, currentTarget }) => {
    const along = clientX - /** @type {Element} */ (currentTarget).getBoundingClientRect().left;
    return Math.min(end - 1, Math.floor(first + (Math.max(0, along) / width) * (end - first)));
  };
  const cursors = /** @type {SVGElement[]} */ ([]);
  const nows = rows.map(() => html("span", { class: "now faint" }));
  const lines = rows.map((row, at) => {
    const spans = row.spans.filter((span) => span.end > first && span.start < end && span.end > span.start);
    const tip = svg("title", {});
    const onmousemove = (/** @type {MouseEvent} */ event) => {
      const span = spanAt(row, tickAt(event));
      show(tip, span && `${wordsFor(span)}\nfrom ${timeOf(span.start)}, for ${spanOf(span.end - span.start)}`);
    };
    const onclick = (/** @type {MouseEvent} */ event) => goTo(tickAt(event));
    cursors.push(svg("path", { class: "cursor" }));
    const hasLevels = spans.some((span) => span.level);
    const height = hasLevels && rows.length <= FEW_ROWS ? 2.5 * HEIGHT : HEIGHT;
    const shapes = hasLevels ? levels(spans, x, height) : bars(spans, x);
    return html(
      "div",
      { class: row.actor === state.actor && hasUsage ? "lane chosen" : "lane", role: "row" },
      link(row.title, () => update({ actor: row.actor, message: "" })),
      svg("svg", { width, height, onclick, onmousemove }, tip, shapes, cursors[at]),
      hasUsage && html("span", { class: "usage" }, usage(spans, first, end)),
      nows[at],
    );
  });
  const count = Math.max(1, Math.floor(width / (9 * timeOf(end).length + 70)));
  const ticks = [
    ...new Set(Array.from({ length: count + 1 }, (_, at) => Math.round(first + (at * (end - 1 - first)) / count))),
  ];
  const marks = ticks.slice(0, width < 14 * timeOf(end).length ? 1 : undefined).map((tick, at) => {
    const anchor = at === 0 ? "start" : x(tick) > width - 40 ? "end" : "middle";
    return svg(
      "text",
      { class: "faint", x: x(tick), y: 14, "text-anchor": anchor },
      at ? timeBeside(tick, ticks[at - 1]) : timeOf(tick),
    );
  });
  const head = html(
    "div",
    { class: "lane head faint" },
    html("span", {}),
    svg("svg", { width, height: HEIGHT }, marks),
    hasUsage && html("span", { class: "usage" }, "In use"),
    html("span", {}, "Now"),
  );
  panel.style.setProperty("--columns", `${titles}px ${width}px ${hasUsage ? "42px" : ""} minmax(0, 1fr)`);
  const moveCursor = () => {
    // The rows of a run that is going are a little behind it.
    const tick = hasUsage && state.tick === null ? Math.min(currentTick(), end - 1) : currentTick();
    rows.forEach((row, at) => {
      cursors[at].setAttribute("d", tick >= first && tick < end ? `M${x(tick)} 0V${3 * HEIGHT}` : "");
      const now = wordsFor(spanAt(row, tick));
      if (nows[at].title !== now) show(nows[at], withLinks(spanAt(row, tick))).title = now;
    });
  };
  moveCursor();
  reshow(panel, head, lines);
  return moveCursor;
}

/** Tells when an element's width has changed. @param {Element} element @param {() => void} react */
export function onWidth(element, react) {
  let width = 0;
  new ResizeObserver(() => width !== (width = element.clientWidth) && requestAnimationFrame(react)).observe(element);
}
