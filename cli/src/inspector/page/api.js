// Talking to the server.

import { decode } from "./msgpack.js";

/**
 * A message, or with `event` something that happened to an actor or to the run.
 * @typedef {{id?: string, tick: number, type?: string, cause?: string, payload?: unknown, from: string, to: string,
 *   from_type?: string, to_type?: string, from_label?: string, to_label?: string, label?: string, sentence?: string,
 *   event?: string, actor?: string, actor_type?: string, by?: string, error?: string}} Entry
 * @typedef {{entries: Entry[], next: {position: number, tick: number} | null}} Page
 */

/** @param {string} path @param {RequestInit} [options] */
async function request(path, options) {
  const response = await fetch(path, options);
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/** A float cannot hold the ids in payloads. @param {string} _ @param {unknown} value @param {{source?: string}} [context] */
const keepExact = (_, value, context) =>
  Number.isInteger(value) && !Number.isSafeInteger(value) && /^-?\d+$/.test(context?.source ?? "")
    ? BigInt(context.source)
    : value;

// @ts-expect-error: so that such a number can be written as JSON again
BigInt.prototype.toJSON = function () {
  return JSON.rawJSON(String(this));
};

/** Empty values are left out. @param {string} query @param {Record<string, unknown>} [values] @returns {Promise<any>} */
export async function ask(query, values = {}) {
  const given = Object.entries(values).filter(([, value]) => value !== "" && value != null);
  const response = await request(
    `api/${query}?${new URLSearchParams(given.map(([name, value]) => [name, String(value)]))}`,
  );
  return response.headers.get("content-type")?.includes("json")
    ? JSON.parse(await response.text(), keepExact)
    : decode(await response.arrayBuffer());
}

/** @param {{action: string} & Record<string, unknown>} command */
export const control = (command) =>
  request("control", {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(command),
  });

/**
 * Makes a job run one at a time. Calls that come meanwhile become one more run, so a slow answer builds no queue.
 * @param {() => Promise<void>} job @param {(error: Error) => void} onError @param {number} [rest] milliseconds between runs
 */
export function latest(job, onError, rest = 0) {
  let isRunning = false;
  let isWanted = false;
  return async () => {
    isWanted = true;
    if (isRunning) return;
    for (isRunning = true; isWanted; await new Promise((resolve) => setTimeout(resolve, rest))) {
      isWanted = false;
      await job().catch(onError);
    }
    isRunning = false;
  };
}

/** @param {Entry} entry @param {"from" | "to"} end */
export const actorLabel = (entry, end) => entry[`${end}_label`] ?? entry[end];

/** What an entry that is no message says. @param {Entry} entry */
export const eventText = (entry) => entry.error ?? entry.sentence ?? "";
