// The speed box shows the speed that a live run has been given, and the one that it reaches if that is less.

import { byId, html, number, show } from "./dom.js";
import { state, watch } from "./store.js";

/** For how many milliseconds the steps are counted. */
const PERIOD = 2000;

/** @type {HTMLSelectElement} */
const box = byId("speed");
/** @type {number | null | undefined} */
let given;
let mark = { time: 0, steps: 0 };

/** @param {number | null} speed */
function choose(speed) {
  const value = String(speed ?? "");
  const options = [...box.options];
  const next = options.find((option) => !option.value || Number(option.value) > (speed ?? 0));
  if (!options.some((option) => option.value === value)) next?.before(html("option", { value }, `${speed} a second`));
  box.value = value;
}

watch(["run"], () => {
  const live = state.run?.live;
  if (!live) return;
  const now = { time: performance.now(), steps: live.steps };
  const isNew = live.speed !== given;
  if (isNew) choose((given = live.speed));
  if (isNew || !live.is_playing || !live.speed) {
    mark = { time: 0, steps: 0 };
    show(byId("pace"));
  } else if (!mark.time) {
    mark = now;
  } else if (now.time - mark.time > Math.max(PERIOD, 5000 / live.speed)) {
    const reached = ((now.steps - mark.steps) * 1000) / (now.time - mark.time);
    show(byId("pace"), reached < 0.75 * live.speed && `reaches ${number(+reached.toPrecision(2))}`);
    mark = now;
  }
});
