// The page's data, as data.rs writes it, and small tools that the other scripts share.
"use strict";

/**
 * @typedef {[number, number]} ValueId  A function, and an instruction or `-1 - argument`.
 * @typedef {[string, number, number, number, number, number, number]} Instruction
 *   Text, set, tree, file, line, column, and 1 for a pointer.
 * @typedef {{name: string, label: string, file: number, scope: number, line: number, set: number,
 *   trees: number[], inlined: boolean, partial: boolean, pointer: boolean}} Variable
 * @typedef {{name: string, symbol: string, file: number, line: number, reached: boolean,
 *   parameters: [string, number, number][], code: Instruction[], blocks: [number, string][],
 *   calls: [number, number[], boolean][], variables: Variable[]}} Routine
 * @typedef {{name: string, kind: string, type: ?string, size: ?number, first: number,
 *   site: ?ValueId, function: ?number, escaped: boolean}} MemoryObject
 * @typedef {{text: string, figure: string, weight: number, value: ?ValueId, at: ?ValueId,
 *   object: ?number, function: ?number}} Loss
 * @typedef {{title: string, analysis: string, about: string[], figures: [string, string][],
 *   files: {name: string, path: string, text: ?string}[], functions: Routine[],
 *   objects: MemoryObject[], locations: [string, number][], sets: number[][],
 *   trees: {call: ?ValueId, set: number, children: number[]}[],
 *   losses: {title: string, advice: string, total: number, rows: Loss[]}[]}} Data
 *
 * @typedef {object} Subject  Something that points: an instruction, an argument or a variable.
 * @property {string} id  `i<function>.<index>` or `v<function>.<variable>`.
 * @property {number} function
 * @property {string} name
 * @property {string} detail
 * @property {number} set
 * @property {number[]} trees
 * @property {boolean} partial
 * @property {boolean} quiet  Set for a number or an aggregate that may hold an address.
 * @property {[number, number[], boolean] | undefined} call
 *
 * @typedef {{file?: number, line?: number, ir?: number, at?: number, show?: string}} Route
 * @typedef {Map<number, number[]>} Targets  For each object, the locations of it in a set.
 */

/** @param {string} id */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @type {Data} */
const data = JSON.parse(byId("data").textContent ?? "");

/**
 * Strings become text nodes, so nothing from the module is ever read as markup.
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** @param {Route} route */
function href(route) {
  const given = Object.entries(route).filter(([, value]) => value !== undefined);
  return "#" + given.map(([key, value]) => `${key}=${value}`).join("&");
}

/**
 * @param {Route} route
 * @param {string} className
 * @param {...(Node | string)} children
 */
function link(route, className, ...children) {
  const made = element("a", className, ...children);
  made.setAttribute("href", href(route));
  return made;
}

/**
 * Adds the first `step` items, and a button for more.
 * @template T
 * @param {HTMLElement} parent
 * @param {T[]} items
 * @param {number} step
 * @param {(item: T) => Node} render
 */
function appendSome(parent, items, step, render) {
  const more = element("button", "");
  let shown = 0;
  const extend = () => {
    const end = shown === 0 ? step : shown * 4;
    more.before(...items.slice(shown, end).map(render));
    shown = end;
    more.textContent = `Show more (${items.length - shown} left)`;
    if (shown >= items.length) more.remove();
  };
  more.addEventListener("click", extend);
  parent.append(more);
  extend();
  return parent;
}

/**
 * @template K, V
 * @param {(key: K) => V} compute
 * @returns {(key: K) => V}
 */
function memoised(compute) {
  /** @type {Map<K, V>} */
  const known = new Map();
  return (key) => {
    if (!known.has(key)) known.set(key, compute(key));
    return /** @type {V} */ (known.get(key));
  };
}

/**
 * @template K, V
 * @param {Map<K, V[]>} map
 * @param {K} key
 * @param {V} value
 */
function addTo(map, key, value) {
  const list = map.get(key);
  if (list) list.push(value);
  else map.set(key, [value]);
}

/**
 * @param {number} count
 * @param {string} noun
 */
function plural(count, noun) {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** @param {number} object */
function locationsOf(object) {
  const first = data.objects[object].first;
  const end = data.objects[object + 1]?.first ?? data.locations.length;
  return Array.from({ length: end - first }, (_, offset) => first + offset);
}

const ownerOf = new Int32Array(data.locations.length);
data.objects.forEach((object, index) =>
  ownerOf.fill(index, object.first, data.objects[index + 1]?.first));

const NULL_OBJECT = 0;

/**
 * @param {number} set
 * @returns {Targets}
 */
function targetsOf(set) {
  /** @type {Targets} */
  const targets = new Map();
  const runs = data.sets[set];
  for (let run = 0, id = 0; run < runs.length; run += 2) {
    id += runs[run];
    for (const end = id + runs[run + 1]; id < end; id++) addTo(targets, ownerOf[id], id);
  }
  return targets;
}

/** The objects other than null that a set has. */
const objectsOf = memoised((/** @type {number} */ set) => {
  const runs = data.sets[set];
  const objects = [];
  for (let run = 0, id = 0, next = NULL_OBJECT + 1; run < runs.length; run += 2) {
    next = Math.max(next, ownerOf[(id += runs[run])]);
    for (const last = ownerOf[(id += runs[run + 1]) - 1]; next <= last; next++) objects.push(next);
  }
  return objects;
});

/** @param {ValueId} value */
function idOf([routine, index]) {
  return `i${routine}.${index}`;
}

/**
 * @param {string} id
 * @returns {Subject | undefined}
 */
function subjectOf(id) {
  const [function_, index] = id.slice(1).split(".").map(Number);
  const routine = data.functions[function_];
  const common = { id, function: function_, partial: false, quiet: false, call: undefined };
  const listOf = (/** @type {number} */ tree) => (tree < 0 ? [] : [tree]);
  if (id[0] === "v" && routine?.variables[index]) {
    const { name, set, trees, partial, inlined, line, pointer } = routine.variables[index];
    const copy = inlined ? `, inlined into ${routine.name}` : "";
    return { ...common, name, set, trees, partial, quiet: !pointer, detail: `every value of the variable of line ${line}${copy}` };
  }
  if (id[0] === "i" && routine?.parameters[-1 - index]) {
    const [name, set, tree] = routine.parameters[-1 - index];
    return { ...common, name, set, trees: listOf(tree), detail: `argument ${name}` };
  }
  if (id[0] === "i" && routine?.code[index]) {
    const [text, set, tree] = routine.code[index];
    const call = routine.calls.find(([at]) => at === index);
    const name = resultName(text) ?? `#${index}`;
    return { ...common, name, set, trees: listOf(tree), detail: text, call };
  }
  return undefined;
}

/** @param {string} text  An instruction. */
function resultName(text) {
  return /^%(?:"[^"]*"|\S+)(?= = )/.exec(text)?.[0];
}

/** @param {number} file */
function hasSource(file) {
  return typeof data.files[file]?.text === "string";
}

/**
 * Where to look at a value: in the source if the page has it, else in the IR.
 * @param {ValueId} value
 * @returns {Route}
 */
function routeTo([function_, index]) {
  const routine = data.functions[function_];
  const [, , , file, line] = routine.code[index] ?? [];
  if (hasSource(file)) return { file, line };
  if (hasSource(routine.file)) return { file: routine.file, line: routine.line };
  return routine.code.length ? { ir: function_, at: Math.max(index, 0) } : {};
}

/** @param {ValueId} value */
function placeOf([function_, index]) {
  const routine = data.functions[function_];
  const [, , , file, line] = routine.code[index] ?? [];
  if (data.files[file]) return `${routine.name}, ${data.files[file].name}:${line}`;
  return index < 0 ? routine.name : `${routine.name}:#${index}`;
}
