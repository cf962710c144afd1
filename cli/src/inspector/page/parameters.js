// The run's parameters, and for a live run the form that starts it again with others.

import { control } from "./api.js";
import { byId, html, show } from "./dom.js";
import { state, update, watch } from "./store.js";

/** @param {unknown} value */
const text = (value) => (typeof value === "string" ? value : value == null ? "" : JSON.stringify(value));

function render() {
  if (!state.run) return;
  const { live, params, seed } = state.run;
  /** @param {string} name @param {string} value @param {string} about @param {boolean} isFixed */
  const field = (name, value, about, isFixed) => [
    html("label", { for: `set-${name}` }, name),
    html("input", { id: `set-${name}`, "data-name": name, value, readonly: isFixed }),
    html("span", { class: "faint" }, about),
  ];
  const fields = Object.entries(params).flatMap(([name, value]) => {
    const known = live?.params.find((param) => param.name === name);
    return field(
      name,
      text(value),
      known ? `${known.about} (${known.is_path ? "set on the command line" : known.allowed})` : "",
      !known || known.is_path,
    );
  });
  const problem = html("span", { class: "bad", role: "alert" });
  const onsubmit = async (/** @type {SubmitEvent} */ event) => {
    event.preventDefault();
    const [seed, ...inputs] = form.querySelectorAll("input");
    const changed = inputs
      .filter((input) => input.value !== input.defaultValue)
      .map((input) => [input.dataset.name, input.value]);
    await control({ action: "restart", seed: seed.value, params: Object.fromEntries(changed) }).then(
      () => update({ tick: null, actor: "", message: "", lanes: "" }),
      (error) => show(problem, error.message),
    );
  };
  const action = live && [html("span", {}), html("button", { class: "primary" }, "Restart"), problem];
  const form = html("form", { onsubmit }, field("seed", seed, "", !live), fields, action);
  show(byId("parameters"), form);
}

watch(["epoch"], render);
