// What can be clicked. An id is `i<function>.<index>` for a value of the IR, `w<file>.<word>` for the
// copies of one in the source, `v<variable>`, or `o<object>`.

/**
 * @typedef {object} Subject
 * @property {string} heading
 * @property {string} detail
 * @property {number[]} hosts  The functions that have a copy.
 * @property {ValueId[]} copies
 * @property {string[]} names  As the commands take them. The answer is the union of theirs.
 * @property {number} set
 * @property {number[]} trees
 * @property {Variable} [variable]
 * @property {{targets: number[], unknown: boolean}} [call]
 */

const callsOf = memoised((/** @type {number} */ function_) =>
  new Map(data.functions[function_].calls.map(([at, targets, unknown]) => [at, { targets, unknown }])));

/** @param {ValueId} value */
function nameOf([function_, index]) {
  const { symbol, parameters } = data.functions[function_];
  return `${symbol}:${index < 0 ? parameters[-1 - index][0] : `#${index}`}`;
}

/**
 * @param {number} file
 * @param {Word} word
 * @returns {Subject}
 */
function wordSubject(file, word) {
  const [line, , role, set, copies, column] = word;
  const trees = [...new Set(copies.map(([function_, index]) => data.functions[function_].code[index][2]))];
  const detail = role === "held" ? "its value here" : role === "address" ? "an address" : "its value";
  const heading = hasSource(file) ? headingOf(file, word) : `${data.files[file].name}:${line}`;
  const common = { heading, copies, set, hosts: copies.map(([it]) => it), trees: trees.filter((it) => it >= 0) };
  if (role !== "call") return { ...common, detail, names: copies.map(nameOf) };
  const calls = copies.flatMap(([function_, index]) => callsOf(function_).get(index) ?? []);
  const call = { targets: [...new Set(calls.flatMap((it) => it.targets))], unknown: calls.some((it) => it.unknown) };
  return { ...common, call, detail: "what it may call", names: [`${data.files[file].path}:${line}:${column}`] };
}

const subjectOf = memoised(/** @returns {Subject | undefined} */ (/** @type {string} */ id) => {
  const [first, index] = id.slice(1).split(".").map(Number);
  if (id[0] === "w" && data.files[first]?.words[index]) return wordSubject(first, data.files[first].words[index]);
  if (id[0] === "v" && data.variables[first]) {
    const variable = data.variables[first];
    const { name, ask, line, set, trees, hosts } = variable;
    return { heading: name, detail: `every value of the variable of line ${line}`, names: [ask], copies: [], set, trees, hosts, variable };
  }
  const routine = id[0] === "i" ? data.functions[first] : undefined;
  const row = routine?.parameters[-1 - index] ?? routine?.code[index];
  if (!row) return undefined;
  const [text, set, tree] = row;
  return {
    heading: index < 0 ? text : resultName(text) ?? `#${index}`,
    detail: index < 0 ? `argument ${text}` : text,
    hosts: [first],
    copies: [[first, index]],
    names: [nameOf([first, index])],
    set,
    trees: tree < 0 ? [] : [tree],
    call: callsOf(first).get(index),
  };
});

/**
 * @typedef {{line: number, id: string, isLink: boolean, scope?: ReturnType<typeof scopeOf>}} Declaration
 */

/** What the module knows of a file: its words by line, and its local names. */
const marksOf = memoised((/** @type {number} */ file) => {
  /** @type {Map<number, number[]>} */
  const words = new Map();
  /** @type {Map<string, Declaration[]>} */
  const locals = new Map();
  data.files[file].words.forEach(([line], index) => addTo(words, line, index));
  data.variables.forEach(({ name, file: from, line, pointer, set }, index) => {
    if (from === file) addTo(locals, name, { line, id: `v${index}`, isLink: pointer || objectsOf(set).length > 0 });
  });
  data.objects.forEach(({ word, place }, index) => {
    if (word?.[1] && place?.[0] === file) addTo(locals, word[0], { line: place[1], id: `o${index}`, isLink: true });
  });
  for (const all of locals.values()) all.sort((a, b) => a.line - b.line);
  return { words, locals, reached: new Map(data.files[file].lines) };
});

/** @type {Map<string, number[]>} */
const globalsByName = new Map();
data.objects.forEach(({ word }, index) => word && !word[1] && addTo(globalsByName, word[0], index));

/**
 * The variable that a token names: the innermost in scope, or else a global.
 * @param {number} file
 * @param {number} line
 * @param {number} index
 */
function variableAt(file, line, index) {
  const NEAREST = 24;
  const { locals, reached } = marksOf(file);
  const [name, here] = [tokensOf(file)(line)[index].text, placeAt(line, index)];
  const all = locals.get(name) ?? [];
  const end = all.findLastIndex((it) => it.line <= line) + 1;
  const local = all.slice(Math.max(end - NEAREST, 0), end).findLast((it) => {
    it.scope ??= scopeOf(file, it.line, name);
    return here === it.scope.declared || it.scope.start <= here && here <= it.scope.end;
  });
  if (local) return local.isLink ? [local.id] : [];
  const globals = globalsByName.get(name) ?? [];
  const own = globals.filter((it) => data.objects[it].place?.[0] === file);
  const [global, other] = own.length ? own : globals;
  const isUsed = global !== undefined && (reached.has(line) || own.length > 0 && data.objects[global].place?.[1] === line);
  return isUsed && other === undefined ? [`o${global}`] : [];
}

/**
 * For each token of a line, what it stands for, the likeliest first.
 * @param {number} file
 * @param {number} line
 */
function choicesOn(file, line) {
  const tokens = tokensOf(file)(line);
  /** @type {[number, string][][]} */
  const ranked = tokens.map((_, index) =>
    mayBeVariable(tokens, index) ? variableAt(file, line, index).map((id) => [2, id]) : []);
  for (const number of marksOf(file).words.get(line) ?? []) {
    const [, column, role, , , , variable] = data.files[file].words[number];
    const [id, index] = [`w${file}.${number}`, tokens.findIndex((it) => it.end > column)];
    if (index < 0 || tokens[index].kind === "comment") continue;
    const isOwn = variable === tokens[index].text || selects(tokens[index - 1]) && variable !== "this";
    const isGlobal = ranked[index].some(([, other]) => other[0] === "o");
    ranked[index].push([{ call: 6, held: isOwn && !isGlobal ? 1 : 5, load: 3, address: 4 }[role] ?? 7, id]);
    if (role === "call") ranked[calledName(tokens, index)].push([0, id]);
  }
  return ranked.map((all) => [...new Set(all.sort((a, b) => a[0] - b[0]).map(([, id]) => id))]);
}
