// What the side panel says of the run as a whole while nothing is selected, and what an export leaves out.

import { byId, html, inline, number, show } from "./dom.js";
import { state, watch } from "./store.js";

/** @param {string} title @param {[string, string][]} facts */
const section = (title, facts) =>
  facts.length
    ? [
        html("h3", {}, title),
        html(
          "dl",
          {},
          facts.flatMap(([name, fact]) => [html("dt", {}, name), html("dd", {}, fact)]),
        ),
      ]
    : [];

function render() {
  const { run, frame } = state;
  if (!run) return;
  const types = Map.groupBy(frame?.groups ?? [], (group) => group.type.split("<")[0]);
  const count = (/** @type {import("./frame.js").ActorGroup[]} */ groups) =>
    number(groups.reduce((sum, group) => sum + group.ids.length, 0));
  show(
    byId("overview"),
    section(
      "Actors",
      [...types].map(([type, groups]) => [type, count(groups)]),
    ),
    section(
      "Parameters",
      Object.entries(run.params).flatMap(([name, value]) => (value === null ? [] : [[name, inline(value)]])),
    ),
  );
}

function showLeftOut() {
  const notes = state.run?.left_out ?? [];
  show(
    byId("left-out"),
    html("h3", {}, "This file leaves out"),
    html(
      "ul",
      {},
      notes.map((note) => html("li", {}, note)),
    ),
  ).hidden = !notes.length;
}

watch(["frame", "epoch"], render);
watch(["epoch"], showLeftOut);
