// Answers the page's queries from the blocks of an exported file, in place of the server.

import { idText, isMention } from "./dom.js";
import { sums } from "./frame.js";
import { parse } from "./json.js";
import { decode } from "./msgpack.js";

/** @typedef {Record<string, any>} Entry @typedef {Record<string, any>} Query */

const LEFT_OUT = "This file leaves that out.";

/** @param {HTMLElement} block */
const keyOf = (block) => Number(block.dataset.key);

const blocks = Map.groupBy(
  /** @type {HTMLElement[]} */ ([...document.querySelectorAll("script[data-kind]")]).sort(
    (one, other) => keyOf(one) - keyOf(other),
  ),
  (block) => block.dataset.kind,
);

export const isExport = blocks.has("run");

/** @param {HTMLElement} block */
function unpack(block) {
  const text = atob(block.textContent ?? "");
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

/** The last block up to a tick, or else the first. @param {string} kind @param {number} tick */
const blockAt = (kind, tick) => blocks.get(kind)?.findLast((block) => keyOf(block) <= tick) ?? blocks.get(kind)?.[0];

/** @type {Map<string, Promise<any[]>>} */
const unpacked = new Map();

/** All blocks of a kind. @param {string} kind */
function all(kind) {
  const read = async (/** @type {HTMLElement} */ block) => parse(await unpack(block).text());
  const values =
    unpacked.get(kind) ??
    Promise.all((blocks.get(kind) ?? []).map(read)).then((values) =>
      ["entries", "scores"].includes(kind) ? values.flat() : values,
    );
  unpacked.set(kind, values);
  return values;
}

/** Reads blocks, and keeps the last. @param {(data: Response) => Promise<any>} read */
function reader(read) {
  /** @type {[HTMLElement?, Promise<any>?]} */
  let last = [];
  return (/** @type {HTMLElement | undefined} */ block) =>
    (last = last[0] === block ? last : [block, block && read(unpack(block))])[1];
}

const binary = reader(async (data) => decode(await data.arrayBuffer()));
const statesIn = reader(async (data) => parse(await data.text()));

/** @param {string} word @param {string} [type] */
const namesType = (word, type) => type === word || Boolean(type?.startsWith(`${word}<`));

/** @param {Entry} entry @param {string} word an id, a label or a type */
function involves(entry, word) {
  const ends = [
    entry.from,
    entry.to,
    entry.actor,
    entry.by,
    entry.from_label,
    entry.to_label,
    entry.actor_label,
    entry.by_label,
  ];
  const isEnd = ends.includes(word) || ends.includes(word.replace(/-(\d+)$/, " $1"));
  return isEnd || [entry.from_type, entry.to_type, entry.actor_type].some((type) => namesType(word, type));
}

/** @param {Query} query */
async function messages({ tick = Infinity, since = 0, type, actors, text, position, limit = 100 }) {
  /** @type {Entry[]} */
  const entries = await all("entries");
  const [{ entries_end }] = await all("run");
  const words = actors ? String(actors).split("\n") : [];
  const plain = (/** @type {string} */ _, /** @type {unknown} */ value) => (isMention(value) ? value.$label : value);
  const found = [];
  let at = Math.min(position ?? Infinity, entries.length - 1);
  for (; at >= 0 && entries[at].tick >= since; at--) {
    const entry = entries[at];
    if (entry.tick > tick || (type && !namesType(type, entry.type))) continue;
    if (words.length && !entry.error && !words.some((word) => involves(entry, word))) continue;
    if (text && !JSON.stringify(entry.payload, plain)?.toLowerCase().includes(text.toLowerCase())) continue;
    if (found.length === limit) break;
    found.push(entry);
  }
  const next = at >= 0 && entries[at].tick >= since ? { position: at, tick: entries[at].tick } : null;
  return { entries: found, next, left_out_from: entries_end !== null && tick >= entries_end ? entries_end : undefined };
}

/** @param {Query} query */
async function why({ id }) {
  /** @type {Entry[]} */
  const entries = await all("entries");
  const [{ entries_end }] = await all("run");
  const place = entries.findIndex((entry) => entry.id === id);
  if (place < 0) throw new Error("This file does not hold that message.");
  const causes = [entries[place]];
  for (let at = place; at >= 0 && causes.length < 500; at--)
    if (entries[at].id && entries[at].id === causes.at(-1)?.cause) causes.push(entries[at]);
  const known = new Set([id]);
  const effects = [];
  for (let at = place; at < entries.length && effects.length <= 200; at++)
    if (entries[at].cause && known.has(entries[at].cause)) {
      effects.push(entries[at]);
      known.add(entries[at].id);
    }
  const further =
    causes.length < 500 ? "This file does not hold the cause before this." : "The chain goes further back.";
  const origin = causes.at(-1)?.cause ? further : null;
  return {
    causes,
    origin,
    effects: effects.slice(0, 200),
    has_more_effects: effects.length > 200,
    left_out_from: entries_end ?? undefined,
  };
}

/** @param {Query} query */
async function actor({ id, tick }) {
  const block = blockAt("states", tick);
  const [type, state] = (await statesIn(block))?.[id] ?? [];
  const own = (await all("labels")).find((labels) => Object.hasOwn(labels, id))?.[id];
  /** @type {{type: string, ids: number[]}[]} */
  const types = own || type ? [] : ((await binary(blockAt("frame", tick)))?.types ?? []);
  const drawn = types.find(({ ids }) => sums(ids).some((each) => idText(each) === id))?.type;
  const label = own ?? (await labelInEntries(id)) ?? `${(type ?? drawn ?? "Actor").split("<")[0]} ${id}`;
  const note = block && keyOf(block) === tick ? undefined : LEFT_OUT;
  return { label, type, state, tick: type && block && keyOf(block), note };
}

/** @param {string} id */
async function labelInEntries(id) {
  for (const entry of await all("entries"))
    for (const end of ["from", "to", "actor", "by"]) if (entry[end] === id) return entry[`${end}_label`];
}

/** @param {Query} query */
async function scores({ id, tick }) {
  const records = await all("scores");
  const last = records.findLast((each) => each.tick <= tick && (!id || each.asker === id || each.by === id));
  const [{ entries_end, scores_end }] = await all("run");
  if (tick >= Math.min(entries_end ?? Infinity, scores_end ?? Infinity)) throw new Error(LEFT_OUT);
  return records.filter((each) => each.tick === last?.tick && each.asker === last.asker).slice(0, 200);
}

/** @type {Record<string, (query: Query) => Promise<unknown>>} */
const ANSWERS = {
  actor,
  messages,
  scores,
  why,
  run: async () => (await all("run"))[0],
  flows: async () => (await all("flows"))[0],
  metrics: async ({ since }) => (await all("metrics"))[0].filter((/** @type {[number]} */ [tick]) => tick >= since),
  scenery: async () => binary(blockAt("scenery", 0)),
  frame: async ({ tick }) => binary(blockAt("frame", tick)),
  async timeline({ text = "" }) {
    const [timeline] = await all("timeline");
    const isWanted = (/** @type {{title: string}} */ { title }) => title.toLowerCase().includes(text.toLowerCase());
    return { ...timeline, rows: timeline.rows.filter(isWanted) };
  },
  async journey({ id }) {
    const [{ journeys_end }] = await all("run");
    const found = (await all("journeys")).find((journeys) => Object.hasOwn(journeys, id))?.[id];
    return found ?? (journeys_end === null ? null : { note: "If it had steps, this file leaves them out." });
  },
};

/** @param {string} query @param {Query} values */
export async function answer(query, values) {
  if (!Object.hasOwn(ANSWERS, query)) throw new Error("That needs the trace itself: open it with `lockstep view`.");
  return ANSWERS[query](values);
}
