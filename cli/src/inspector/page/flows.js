// The graph of which types send to which, over the whole trace.

import { ask, latest } from "./api.js";
import { arrowhead, byId, clipped, empty, html, number, show, svg } from "./dom.js";
import { lastTick, state, watch } from "./store.js";
import { showType } from "./table.js";

/** @typedef {{type_name: string, from_type: string | null, to_type: string | null, count: number}} Flow */

const panel = byId("types");
let shownFor = "";

/** @param {Flow} flow */
const ends = (flow) => [flow.from_type ?? "outside", flow.to_type ?? "nobody"];

/** @param {Flow[]} flows */
function graph(flows) {
  const types = [...new Set(flows.flatMap(ends))];
  const width = Math.max(520, panel.clientWidth - 20);
  const height = Math.max(panel.clientHeight - 8, 22 * types.length);
  const place = (/** @type {string} */ type) => {
    const angle = Math.PI * (1 + (2 * types.indexOf(type)) / types.length);
    return [
      width / 2 + Math.min(width / 2 - 110, 55 * types.length) * Math.cos(angle),
      height / 2 + 10 + (height / 2 - 36) * Math.sin(angle),
    ];
  };
  const most = Math.log(2 + Math.max(...flows.map((flow) => flow.count)));
  const edges = [...Map.groupBy(flows, (flow) => JSON.stringify(ends(flow))).values()].map((group) => {
    const [[x1, y1], [x2, y2]] = ends(group[0]).map(place);
    const angle = Math.atan2(y2 - y1, x2 - x1);
    const isLoop = x1 === x2 && y1 === y2;
    const bend = (/** @type {number} */ by) => [
      (x1 + x2) / 2 - by * Math.sin(angle),
      (y1 + y2) / 2 + by * Math.cos(angle),
    ];
    const d = isLoop ? `M${x1 - 12} ${y1 - 10}c-8 -22 32 -22 24 0` : `M${x1} ${y1}Q${bend(22)} ${x2} ${y2}`;
    const weight = (3 * Math.log(2 + group.reduce((sum, flow) => sum + flow.count, 0))) / most;
    const [x, y] = isLoop ? [x1 + 4, y1 - 26] : bend(11);
    const title = svg("title", {}, group.map((flow) => `${flow.type_name}: ${number(flow.count)}`).join("\n"));
    return svg(
      "g",
      {},
      title,
      svg("path", { class: "arrow", d, "stroke-width": weight, opacity: 0.6 }),
      arrowhead(x, y, angle),
    );
  });
  const nodes = types.map((type) => {
    const [x, y] = place(type);
    const text = clipped(type, 22);
    const box = svg("rect", {
      class: "box",
      x: x - 3.6 * text.length - 8,
      y: y - 11,
      width: 7.2 * text.length + 16,
      height: 22,
      rx: 11,
    });
    return svg("g", {}, svg("title", {}, type), box, svg("text", { x, y: y + 4, "text-anchor": "middle" }, text));
  });
  return svg("svg", { width, height }, edges, nodes);
}

/** @param {Flow} flow */
function row(flow) {
  const type = html("button", { class: "link", onclick: () => showType(flow.type_name) }, flow.type_name);
  return html(
    "tr",
    {},
    [number(flow.count), ...ends(flow), type].map((cell) => html("td", {}, cell)),
  );
}

const load = latest(
  async () => {
    const key = `${state.epoch} ${lastTick()}`;
    if (state.tab !== "types" || !state.run || key === shownFor) return;
    /** @type {{flows: Flow[]}} */
    const { flows } = await ask("flows");
    const head = html(
      "tr",
      {},
      ["Messages", "From", "To", "Type"].map((name) => html("th", {}, name)),
    );
    show(
      panel,
      flows.length ? [graph(flows), html("table", {}, head, flows.map(row))] : empty("No messages have been sent."),
    );
    shownFor = key;
  },
  (error) => show(panel, empty(error.message)),
  1000,
);

watch(["tab", "run"], load);
