// What the page shows. The part that a user chooses is kept in the address, so that a view can be shared.

/**
 * @typedef {{tick: number, is_playing: boolean, is_over: boolean, generation: number, problem: string | null,
 *   iteration?: number,
 *   breakpoint: {condition: string | null, stop: any, problem: string | null, remarks: string[]}, speed: number | null, steps: number,
 *   params: {name: string, about: string, allowed: string, is_path: boolean}[]}} Live
 * @typedef {{world: string, seed: string, params: Record<string, unknown>, message_types: string[], first: number,
 *   last: number, is_finished: boolean, is_filtered: boolean, fault: {tick: number, error: string} | null, live: Live | null,
 *   calendar: {tick_seconds: number, start_millis: number | null, zone: string | null} | null, charts: Chart[],
 *   has_timeline: boolean, has_scores: boolean, left_out?: string[],
 *   debugger: {refusal: string | null, params: Live["params"], models: string[]} | null}} Run
 * @typedef {{title: string, kind: string, series: {label: string, metric: string, against: string | null}[]}} Chart
 */

export const state = {
  /** The tick that was asked for, or null for the latest. @type {number | null} */
  tick: null,
  actor: "",
  /** What the selected actor is called, once that is known. @type {{id: string, label: string} | null} */
  selection: null,
  message: "",
  tab: "messages",
  /** The actors of the sequence diagram, with commas between them. */
  lanes: "",
  /** @type {Run | null} */
  run: null,
  /** @type {import("./frame.js").Frame | null} */
  frame: null,
  /** Each sample's tick and metrics. @type {[number, Record<string, unknown>][]} */
  samples: [],
  /** How far a long replay has come. @type {number | null} */
  replayedTo: null,
  /** Counts the replays, after each of which the server has another exact state. */
  replays: 0,
  /** Counts the traces that the page has seen. */
  epoch: 0,
  theme: "",
};

const SHARED = /** @type {const} */ (["tick", "actor", "message", "tab", "lanes"]);

/** @type {[string[], () => void][]} */
const watchers = [];
let saving = 0;

/** @param {(keyof typeof state)[]} keys @param {() => void} react */
export const watch = (keys, react) => watchers.push([keys, react]);

/** @param {Partial<typeof state>} changes */
export function update(changes) {
  const changed = Object.entries(changes)
    .filter(([key, value]) => Reflect.get(state, key) !== value)
    .map(([key]) => key);
  Object.assign(state, changes);
  watchers.filter(([keys]) => keys.some((key) => changed.includes(key))).forEach(([, react]) => react());
  // Browsers limit how often the address may change.
  if (SHARED.some((key) => changed.includes(key))) saving ||= setTimeout(save, 150);
}

function save() {
  saving = 0;
  const pairs = SHARED.filter((key) => state[key] !== null && state[key] !== "").map((key) => [
    key,
    String(state[key]),
  ]);
  // A frame in a notebook has no address, and may not be given one.
  if (location.protocol === "about:") return;
  history.replaceState(null, "", `${location.pathname}${location.search}#${new URLSearchParams(pairs)}`);
}

export function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  const [tick, actor, message, tab, lanes] = SHARED.map((key) => given.get(key) ?? "");
  update({ tick: /^\d+$/.test(tick) ? Number(tick) : null, actor, message, tab: tab || "messages", lanes });
}

export const lastTick = () => Math.max(state.run?.last ?? 0, state.run?.live?.tick ?? 0);

export const currentTick = () => Math.min(state.tick ?? Infinity, lastTick());
