// Talking to the server.

import { parse } from "./json.js";
import { decode } from "./msgpack.js";
import { answer, isExport } from "./offline.js";
import { moment } from "./time.js";

/**
 * A message, or with `event` something that happened to an actor or to the run.
 * @typedef {{id?: string, tick: number, type?: string, cause?: string, payload?: unknown, from: string, to: string,
 *   from_type?: string, to_type?: string, from_label?: string, to_label?: string, label?: string, sentence?: string,
 *   event?: string, actor?: string, actor_type?: string, actor_label?: string, by?: string, by_label?: string, error?: string}} Entry
 * @typedef {{entries: Entry[], next: {position: number, tick: number} | null, left_out_from?: number}} Page
 */

/** @param {string} path @param {RequestInit} [options] */
async function request(path, options) {
  const response = await fetch(path, options);
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/** Empty values are left out. @param {string} query @param {Record<string, unknown>} [values] @returns {Promise<any>} */
export async function ask(query, values = {}) {
  const given = Object.entries(values).filter(([, value]) => value !== "" && value != null);
  if (isExport) return answer(query, Object.fromEntries(given));
  const response = await request(
    `api/${query}?${new URLSearchParams(given.map(([name, value]) => [name, String(value)]))}`,
  );
  return response.headers.get("content-type")?.includes("json")
    ? parse(await response.text())
    : decode(await response.arrayBuffer());
}

/** @param {string} path @param {unknown} body @returns {Promise<any>} */
export async function post(path, body) {
  const headers = { "content-type": "application/json" };
  return parse(await (await request(path, { method: "POST", headers, body: JSON.stringify(body) })).text());
}

/** @param {{action: string} & Record<string, unknown>} command */
export const control = (command) => post("control", command);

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

/** What an export has to add to a list of mail. @param {{left_out_from?: number}} answer */
export const gapIn = ({ left_out_from }) =>
  left_out_from === undefined ? "" : `This file leaves out mail from ${moment(left_out_from)} on.`;

/** What an entry that is no message says. @param {Entry} entry */
export const eventText = (entry) => entry.error ?? entry.sentence ?? "";
