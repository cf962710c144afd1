/**
 * Sets up what every script sees, beside the standard library.
 *
 * @param {Record<string, Function>} host The functions of `api.rs`.
 * @param {object} state The one object that stands for whichever agent has its turn.
 */
(function (host, state) {
  "use strict";

  const methods = {
    get: host.get,
    set: host.set,
    modify: (name, change) => host.set(name, change(host.get(name))),
    addMessage: host.addMessage,
    behaviorIndex: host.behaviorIndex,
  };
  for (const [name, value] of Object.entries(methods)) {
    Object.defineProperty(Object.getPrototypeOf(state), name, { value });
  }

  const loaded = new Map();

  /** @param {string} name */
  function dataset(name) {
    if (!loaded.has(name)) loaded.set(name, host.dataset(name));
    return loaded.get(name);
  }

  // The prototype answers to a dataset's other names.
  const data = Object.create(
    new Proxy({}, { get: (plain, name) => (typeof name === "string" && !(name in plain) ? dataset(name) : plain[name]) }),
  );
  for (const name of host.datasetNames()) {
    Object.defineProperty(data, name, { get: () => dataset(name), enumerable: true });
  }
  Object.freeze(data);

  /**
   * @param {unknown} value
   * @returns {string}
   */
  function show(value) {
    if (typeof value !== "object" || value === null || value instanceof Error) return String(value);
    try {
      return JSON.stringify(value, (_, part) => (part instanceof Map || part instanceof Set ? [...part] : part));
    } catch {
      return Object.prototype.toString.call(value);
    }
  }

  globalThis.console = {};
  for (const level of ["log", "info", "debug", "table", "warn", "error"]) {
    console[level] = (...values) => host.log(level, values.map(show).join(" "));
  }

  Math.random = host.random;

  /**
   * @template T
   * @param {() => T} read
   * @returns {() => T}
   */
  const clock = (read) => () => (host.warnOfHiddenInput("reads the clock"), read());
  const now = clock(Date.now);
  Date.now = now;
  globalThis.Date = new Proxy(Date, {
    construct: (date, given, made) => Reflect.construct(date, given.length > 0 ? given : [now()], made),
    apply: (date) => new date(now()).toString(),
  });
  globalThis.performance = { now: clock(performance.now.bind(performance)) };

  /**
   * Returns a function that warns of each variable at the top of a file that has changed since.
   *
   * @param {string} source
   * @param {(name: string) => unknown} read Evaluates a name in the file's scope.
   */
  function watch(source, read) {
    /** @param {string} name */
    const look = (name) => {
      try {
        return show(read(name));
      } catch {
        return undefined;
      }
    };
    const names = Array.from(source.matchAll(/\b(?:let|var|const)\s+([A-Za-z_$][\w$]*)/g), (match) => match[1]);
    // An undeclared loop variable is global, and may share its name with a local one.
    const own = [...new Set(names)].filter((name) => !(name in globalThis) && look(name) !== undefined);
    const first = own.map(look);
    return () => {
      for (const name of own.filter((name, index) => look(name) !== first[index])) {
        host.warnOfHiddenInput(`keeps state in the module variable \`${name}\``);
      }
    };
  }

  const initContext = Object.freeze({ globals: host.globals, data: () => data });
  const { messages, neighbors, step, ask } = host;
  return { initContext, context: Object.freeze({ ...initContext, messages, neighbors, step, ask }), watch };
});
