// The page's data, as data.rs writes it, and small tools that the other scripts share.
"use strict";

/**
 * @typedef {[number, number]} ValueId  A function, and an instruction or `-1 - argument`.
 * @typedef {[number, number, (number | null)[]]} Movement  See chain.js.
 * @typedef {[string, number, number, number, number, number, number, ?Movement]} Instruction
 *   Text, set, tree, file, line, column, 1 for a pointer, and how it moves addresses.
 * @typedef {[number, number, string, number, ValueId[], number, string]} Word
 *   Line, column, role, set, copies, the column in bytes, and a variable's name.
 * @typedef {{name: string, label: string, ask: string, file: number, line: number, set: number,
 *   trees: number[], hosts: number[], partial: boolean, pointer: boolean, slice: number}} Variable
 * @typedef {{name: string, symbol: string, file: number, line: number, reached: boolean,
 *   parameters: [string, number, number][], code: Instruction[], blocks: [number, string][],
 *   calls: [number, number[], boolean][]}} Routine
 * @typedef {{name: string, kind: string, type: ?string, size: ?number, first: number, site: ?ValueId,
 *   function: ?number, escaped: boolean, place: ?[number, number], word: ?[string, boolean]}} MemoryObject
 * @typedef {{text: string, figure: string, weight: number, value: ?ValueId, at: ?ValueId,
 *   object: ?number, function: ?number}} Loss
 * @typedef {{kind: string, weight: number, text: string, remedy: ?string, position: ?string, at: ?ValueId}} Cause
 * @typedef {{kind: string, title: string, steps: [number, number, string][]}} Drawing
 * @typedef {{title: string, analysis: string, about: string[], figures: [string, string][],
 *   files: {name: string, path: string, text: ?string, system: boolean, words: Word[], lines: [number, number][]}[],
 *   functions: Routine[], variables: Variable[], objects: MemoryObject[], locations: [string, number][],
 *   sets: number[][], trees: {call: ?ValueId, set: number, children: number[]}[],
 *   losses: {title: string, advice: string, total: number, rows: Loss[]}[], causes: ?Cause[],
 *   drawings: Drawing[]}} Data
 *
 * @typedef {{file?: number, line?: number, column?: number, ir?: number, at?: number, show?: string,
 *   pick?: number, draw?: number}} Route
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
  const [, , , file, line, column] = routine.code[index] ?? [];
  if (hasSource(file)) return { file, line, column };
  if (index < 0 && hasSource(routine.file)) return { file: routine.file, line: routine.line };
  return routine.code.length ? { ir: function_, at: Math.max(index, 0) } : {};
}

/** @param {ValueId} value */
function placeOf([function_, index]) {
  const routine = data.functions[function_];
  const [, , , file, line] = routine.code[index] ?? [];
  if (data.files[file]) return `${routine.name}, ${data.files[file].name}:${line}`;
  return index < 0 ? routine.name : `${routine.name}:#${index}`;
}

/**
 * Whether two sets share a location.
 * @param {number} first
 * @param {number} second
 */
function shareLocation(first, second) {
  const [a, b] = [data.sets[first], data.sets[second]];
  let [i, j, startA, startB] = [0, 0, a[0], b[0]];
  while (i < a.length && j < b.length) {
    const [endA, endB] = [startA + a[i + 1], startB + b[j + 1]];
    if (Math.max(startA, startB, 1) < Math.min(endA, endB)) return true;
    if (endA < endB) startA = endA + a[(i += 2)];
    else startB = endB + b[(j += 2)];
  }
  return false;
}

/** @param {string} word  As a shell takes it. */
function quoted(word) {
  return /^[\w.:/@%-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
