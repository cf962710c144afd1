// The curves of the training whose models drive this run.

import { ask, latest } from "./api.js";
import { figure } from "./charts.js";
import { byId, empty, html, show } from "./dom.js";
import { state, watch } from "./store.js";

/** Each iteration with its figures. @type {[number, Record<string, unknown>][]} */
let points = [];

const render = latest(
  async () => {
    const iteration = state.run?.live?.iteration;
    if (state.tab !== "training" || iteration == null) return;
    points = points.concat(await ask("curves", { since: (points.at(-1)?.[0] ?? -1) + 1 }));
    const last = points.at(-1)?.[0] ?? 0;
    const note = `Iteration ${last}. The run above has the models of iteration ${iteration}.`;
    /** @type {typeof points} */
    const samples = points.map(([iteration, row]) => [iteration, { ...row, iteration }]);
    const groups = Map.groupBy(Object.keys(points.at(-1)?.[1] ?? {}), (name) => name.split(".")[0]);
    const charts = [...groups].map(([title, names]) => {
      const series = names.map((metric) => ({ label: metric.slice(title.length + 1), metric, against: "iteration" }));
      return figure({ title, kind: "lines", series }, samples, last);
    });
    show(byId("training"), html("p", { class: "faint" }, note), charts);
  },
  (error) => show(byId("training"), empty(error.message)),
  300,
);

watch(["tab", "run"], render);
