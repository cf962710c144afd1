// Asking the server to run the world again. A question is repeated until it is answered.

import { post } from "./api.js";
import { currentTick, state, update } from "./store.js";

/**
 * @typedef {{field: string, before?: unknown, after?: unknown}} FieldChange
 * @typedef {{tick: number, handler: string | null, entry: import("./api.js").Entry | null, changes: FieldChange[],
 *   more_changes: number}} Call
 * @typedef {{previous: number | null, next: number | null, calls: Call[], more_calls: number,
 *   metrics: Record<string, unknown> | null,
 *   handles: {type: string, fields: string[] | null}[]}} Exact
 * @typedef {{tick: number, why: string, actor: string | null, message: string | null}} Stop
 * @typedef {{stop: Stop | null, problem: string | null, remarks: string[]}} Outcome
 */

/** An export and a training have no debugger, and one whose replay is refused has only the samples. */
export const canReplay = () => Boolean(state.run?.debugger && !state.run.debugger.refusal);

/**
 * @param {{question: string} & Record<string, unknown>} question
 * @param {() => boolean} isWanted @param {(tick: number) => void} onProgress
 * @returns {Promise<any>} the answer, or nothing if it is no longer wanted
 */
export async function inquire(question, isWanted, onProgress) {
  while (isWanted()) {
    const { answer, refusal, at } = await post("debug", question);
    if (refusal) throw new Error(`It cannot be replayed: ${refusal}`);
    if (!isWanted()) break;
    if (answer) return answer;
    onProgress(at);
  }
}

export const viewKey = () => JSON.stringify([state.epoch, currentTick(), state.actor]);

/** @type {{key: string, exact?: Exact, problem?: string, done: Promise<void>}} */
let visit = { key: "", done: Promise.resolve() };

/** What the replay has found of the tick and the actor that are shown, or why it could not. */
export const found = () => (visit.key === viewKey() ? visit : undefined);

/** Has the server replay to the tick that is shown, so that its frame and states are exact. */
export async function replayToShown() {
  if (visit.key !== viewKey()) {
    /** @type {typeof visit} */
    const own = { key: viewKey(), done: visit.done };
    const question = { question: "state", tick: currentTick(), actor: state.actor || null };
    const isWanted = () => visit === own && own.key === viewKey();
    // One at a time, so that dragging the slider builds no queue.
    own.done = own.done.then(async () => {
      try {
        own.exact = await inquire(question, isWanted, (tick) => update({ replayedTo: tick }));
      } catch (error) {
        own.problem = /** @type {Error} */ (error).message;
      }
      // It was left halfway, and has to be asked again if the user comes back.
      if (!own.exact && !own.problem) own.key = "";
      update({ replayedTo: null, replays: state.replays + 1 });
    });
    visit = own;
  }
  const own = visit;
  await own.done;
  return own.exact;
}

/** The samples, with the metrics of the tick that is shown among them if a replay has found those. */
export function samplesWithShown() {
  const metrics = found()?.exact?.metrics;
  const before = state.samples.findLastIndex(([tick]) => tick < currentTick()) + 1;
  const isSampled = state.samples[before]?.[0] === currentTick();
  return metrics && !isSampled ? state.samples.toSpliced(before, 0, [currentTick(), metrics]) : state.samples;
}
