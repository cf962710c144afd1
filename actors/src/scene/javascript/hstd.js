/**
 * @typedef {{position?: number[] | null, direction?: number[] | null}} Agent
 * @typedef {{x_bounds: number[], y_bounds: number[], z_bounds?: number[]}} Topology
 * @typedef {object | (() => object)} Template
 */

/**
 * Makes `hstd`, with the functions that HASH's standard library has.
 *
 * @param {Record<string, Function>} host The functions of `api.rs`.
 * @param {(random: () => number) => object} makeStats
 */
(function (host, makeStats) {
  "use strict";

  /** @type {{call: number, word: number} | undefined} */
  let seeded;

  /**
   * A seed holds until the behaviour returns, or it would pass from one agent to another.
   *
   * @param {unknown} seed
   */
  function setSeed(seed) {
    const word = [...String(seed)].reduce((hash, letter) => Math.imul(hash ^ letter.codePointAt(0), 16777619), 1);
    seeded = { call: host.callNumber(), word };
  }

  function random() {
    if (seeded === undefined || seeded.call !== host.callNumber()) return host.random();
    // A Weyl sequence through MurmurHash3's finaliser.
    let word = (seeded.word = (seeded.word + 0x9e3779b9) | 0);
    word = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
    word = Math.imul(word ^ (word >>> 13), 0xc2b2ae35);
    return ((word ^ (word >>> 16)) >>> 0) / 2 ** 32;
  }

  /**
   * @param {Agent} agent
   * @param {"position" | "direction"} field
   */
  function vector(agent, field) {
    const given = agent[field];
    if (!given) throw new Error(`an agent has no ${field}`);
    return [given[0] ?? 0, given[1] ?? 0, given[2] ?? 0];
  }

  /**
   * @param {Agent} from
   * @param {Agent} to
   */
  function offset(from, to) {
    const [a, b] = [vector(from, "position"), vector(to, "position")];
    return [b[0] - a[0], b[1] - a[1], b[2] - a[2]];
  }

  /** @type {Record<string, (gaps: number[]) => number>} */
  const metrics = {
    euclidean: ([x, y, z]) => Math.sqrt(x * x + y * y + z * z),
    euclidean_sq: ([x, y, z]) => x * x + y * y + z * z,
    manhattan: ([x, y, z]) => Math.abs(x) + Math.abs(y) + Math.abs(z),
    chebyshev: (gaps) => Math.max(...gaps.map(Math.abs)),
  };
  metrics.euclidean_squared = metrics.euclidean_sq;
  metrics.conway = metrics.chebyshev;

  /** @param {string} name */
  function metric(name) {
    if (Object.hasOwn(metrics, name)) return metrics[name];
    throw new Error(`there is no distance ${name}; use one of ${Object.keys(metrics).join(", ")}`);
  }

  /**
   * The native engine's form has the name of a distance before `useZ`.
   *
   * @param {Agent} agent
   * @param {Agent[]} others
   * @param {boolean | string} useZ
   */
  function neighborsInRadius(agent, others, max = 1, min = 0, useZ = false, nativeUseZ = false) {
    const isWithin = (gap) => min <= Math.abs(gap) && Math.abs(gap) <= max;
    return others.filter((other) => {
      const [x, y, z] = offset(agent, other);
      if (typeof useZ === "string") return isWithin(metric(useZ)([x, y, nativeUseZ ? z : 0]));
      return isWithin(x) && isWithin(y) && (!useZ || isWithin(z));
    });
  }

  /** @param {1 | -1} sign */
  function neighborsOnSide(sign) {
    return (agent, others, colinear = false) => {
      const [u, v, w] = vector(agent, "direction");
      return others.filter((other) => {
        const [x, y, z] = offset(agent, other);
        const isInLine = y * w === z * v && z * u === x * w && x * v === y * u;
        return sign * (x * u + y * v + z * w) > 0 && (isInLine || !colinear);
      });
    };
  }

  /** @param {number[]} given */
  function normalizeVector(given) {
    const length = Math.sqrt(given.reduce((sum, part) => sum + part * part, 0));
    return given.map((part) => (length === 0 ? 0 : part / length));
  }

  /**
   * @param {Topology} topology
   * @param {"x" | "y" | "z"} axis
   */
  function bounds(topology, axis) {
    const ends = topology?.[`${axis}_bounds`];
    if (!ends || !Number.isFinite(ends[1] - ends[0])) throw new Error(`the topology needs finite ${axis}_bounds`);
    return ends;
  }

  /** @param {Topology} topology */
  function randomPosition(topology, useZ = false) {
    const within = ([low, high]) => low + Math.floor(random() * (high - low));
    return [within(bounds(topology, "x")), within(bounds(topology, "y")), useZ ? within(bounds(topology, "z")) : 0];
  }

  /** Unlike a way through JSON, this leaves a NaN to be reported. */
  function copy(value) {
    if (typeof value !== "object" || value === null) return value;
    if (Array.isArray(value)) return value.map(copy);
    const copied = {};
    for (const name of Object.keys(value)) copied[name] = copy(value[name]);
    return copied;
  }

  /**
   * @param {Template} template
   * @param {number[]} [position]
   */
  function make(template, position) {
    const agent = typeof template === "function" ? { ...template() } : copy(template);
    if (position) agent.position = position;
    return agent;
  }

  const init = {
    stack: (count, template) => Array.from({ length: count }, () => make(template)),

    scatter: (count, topology, template) =>
      Array.from({ length: count }, () => make(template, randomPosition(topology))),

    grid(topology, template) {
      const [[left, right], [bottom, top]] = [bounds(topology, "x"), bounds(topology, "y")];
      const agents = [];
      for (let y = bottom; y < top; y++) {
        for (let x = left; x < right; x++) agents.push(make(template, [x, y, 0]));
      }
      return agents;
    },

    /** The first row is the top one, with y equal to the number of rows. Each kind's agents are numbered from 0. */
    createLayout(rows, templates, [x, y, z = 0] = [0, 0, 0]) {
      const cells = rows.flatMap((cells, row) => cells.map((kind, column) => ({ kind, column, row })));
      const known = cells.filter(({ kind }) => Object.hasOwn(templates, kind));
      const place = ({ kind, column, row }, number) => {
        const agent = make(templates[kind], [x + column, y + rows.length - row, z]);
        return { ...agent, agent_name: `${agent.agent_name ?? kind}${number}` };
      };
      return [...Map.groupBy(known, ({ kind }) => kind).values()].flatMap((group) => group.map(place));
    },
  };

  return {
    init,
    stats: makeStats(random),
    random,
    setSeed,
    generateAgentID: host.newId,
    distanceBetween: (one, other, name = "euclidean") => metric(name)(offset(one, other)),
    normalizeVector,
    randomPosition,
    neighborsInRadius,
    neighborsOnPosition: (agent, others) => others.filter((other) => offset(agent, other).every((gap) => gap === 0)),
    neighborsInFront: neighborsOnSide(1),
    neighborsBehind: neighborsOnSide(-1),
  };
});
