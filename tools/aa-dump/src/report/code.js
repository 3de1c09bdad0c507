// Shows a source file or a function's IR, with each pointer as a link.

/**
 * @typedef {{start: number, end: number, kind: string}} Token
 * @typedef {{count: number, render: (row: number) => HTMLElement}} Rows
 */

const ROW_PIXELS = 20;
const CHUNK_ROWS = 150;
const KEYWORDS = new Set((
  "as auto break case char class const continue default delete do double else enum extern float " +
  "fn for goto if impl in inline int let long loop match mod mut namespace new pub return short " +
  "signed sizeof static struct switch template trait typedef typename union unsafe unsigned use " +
  "using virtual void volatile where while"
).split(" "));

/** @param {string[]} ids  The subjects that a piece of text stands for, the likeliest first. */
function widthClass(ids) {
  const subject = subjectOf(ids[0]);
  if (subject?.quiet) return "quiet";
  const count = subject?.call ? subject.call[1].length : objectsOf(subject?.set ?? 0).length;
  return count === 0 ? "none" : count === 1 ? "one" : count <= 10 ? "few" : "many";
}

/**
 * @param {Route} route
 * @param {string[]} ids
 * @param {string} text
 */
function pointerLink(route, ids, text) {
  const made = link({ ...route, show: ids.join("~") }, `pointer ${widthClass(ids)}`, text);
  made.dataset.ids = ids.join("~");
  return made;
}

/** A file's lines, and for each whether it starts inside a block comment. */
const linesOf = memoised((/** @type {number} */ file) => {
  const lines = (data.files[file].text ?? "").split(/\r?\n/);
  let open = false;
  const inComment = lines.map((line) => {
    const starts = open;
    if (open || line.includes("/*")) open = tokenise(line, open).open;
    return starts;
  });
  return { lines, inComment };
});

/**
 * Enough of C, C++ and Rust to colour them and to find their names.
 * @param {string} line
 * @param {boolean} open  Whether the line starts inside a block comment.
 */
function tokenise(line, open) {
  /** @type {Token[]} */
  const tokens = [];
  const pattern = /\/\/.*|\/\*|"(?:[^"\\]|\\.)*"?|'(?:[^'\\]|\\.)'|[\p{L}\p{N}_$]+|\S/gu;
  let start = 0;
  for (;;) {
    if (open) {
      const close = line.indexOf("*/", pattern.lastIndex);
      open = close < 0;
      pattern.lastIndex = open ? line.length : close + 2;
      tokens.push({ start, end: pattern.lastIndex, kind: "comment" });
    }
    const match = pattern.exec(line);
    if (!match) return { tokens, open };
    const text = match[0];
    start = match.index;
    open = text === "/*";
    if (open) continue;
    const isString = text[0] === '"' || (text[0] === "'" && text.length > 1);
    const kind = text.startsWith("//") ? "comment" : isString ? "string" : KEYWORDS.has(text) ? "keyword" : "";
    tokens.push({ start, end: pattern.lastIndex, kind });
  }
}

/** What the module knows of a file: its pointers by line, and its functions and variables. */
const marksOf = memoised((/** @type {number} */ file) => {
  /** @type {Map<number, {column: number, id: string}[]>} */
  const values = new Map();
  /** @type {Map<string, {line: number, inlined: boolean, id: string}[]>} */
  const variables = new Map();
  /** @type {Map<number, boolean>} Whether any code from a line is reached. */
  const reached = new Map();
  /** @type {Set<number>} */
  const starts = new Set();
  data.functions.forEach((routine, function_) => {
    if (routine.file === file) starts.add(routine.line);
    const calls = new Set(routine.calls.map(([at]) => at));
    routine.code.forEach(([, , , from, line, column, isPointer], index) => {
      if (from !== file) return;
      reached.set(line, routine.reached || (reached.get(line) ?? false));
      if (isPointer || calls.has(index)) addTo(values, line, { column, id: idOf([function_, index]) });
    });
    routine.variables.forEach(({ name, file: from, scope, line, inlined }, index) => {
      if (from !== file) return;
      starts.add(scope);
      addTo(variables, `${scope} ${name}`, { line, inlined, id: `v${function_}.${index}` });
    });
  });
  return { values, variables, reached, starts: [...starts].sort((a, b) => a - b) };
});

/**
 * The copies of the variable that `name` means on a line: the last one declared so far.
 * @param {number} file
 * @param {number} line
 * @param {string} name
 */
function variablesAt(file, line, name) {
  const { variables, starts } = marksOf(file);
  const scope = starts.findLast((start) => start <= line);
  const declared = (variables.get(`${scope} ${name}`) ?? []).filter((it) => it.line <= line);
  const latest = declared.reduce((most, it) => Math.max(most, it.line), 0);
  const copies = declared.filter((it) => it.line === latest);
  return copies.sort((a, b) => Number(a.inlined) - Number(b.inlined)).map((it) => it.id);
}

/**
 * Debug info counts columns in bytes.
 * @param {string} text
 * @param {number} column
 */
function indexOfColumn(text, column) {
  const bytes = new TextEncoder().encode(text).subarray(0, Math.max(column - 1, 0));
  return new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes).length;
}

/**
 * @param {number} file
 * @returns {Rows}
 */
function sourceRows(file) {
  const MOST_CHOICES = 60;
  const { lines, inComment } = linesOf(file);
  const { values, reached } = marksOf(file);
  const render = (/** @type {number} */ index) => {
    const [text, line] = [lines[index], index + 1];
    const row = element("div", reached.get(line) === false ? "row unreached" : "row");
    row.append(element("span", "number", String(line)));
    const here = (values.get(line) ?? []).map(({ column, id }) => ({ id, at: indexOfColumn(text, column) }));
    let done = 0;
    for (const { start, end, kind } of tokenise(text, inComment[index]).tokens) {
      const word = text.slice(start, end);
      const computed = here.filter(({ at }) => start <= at && at < end).map(({ id }) => id).reverse();
      const isMember = /(?:[^.]\.|->|::)\s*$/.test(text.slice(Math.max(start - 8, 0), start));
      const named = kind || isMember ? [] : variablesAt(file, line, word);
      // At a variable, the first value is its own and the later ones are computed from it.
      const own = named.length ? computed.reverse() : computed;
      const isLoad = /= load /.test(subjectOf(own[0] ?? "")?.detail ?? "");
      const ids = (isLoad ? [...own, ...named] : [...named, ...own]).slice(0, MOST_CHOICES);
      if (!kind && !ids.length) continue;
      const isLink = ids.length > 0 && kind !== "comment";
      row.append(text.slice(done, start), isLink ? pointerLink({ file, line }, ids, word) : element("span", kind, word));
      done = end;
    }
    row.append(text.slice(done));
    return row;
  };
  return { count: lines.length, render };
}

/**
 * @param {number} function_
 * @returns {Rows & {rowOf: (instruction: number) => number}}
 */
function irRows(function_) {
  const routine = data.functions[function_];
  /** @type {Map<string, string>} The values that may hold an address, by name. */
  const ids = new Map();
  const calls = new Set(routine.calls.map(([at]) => at));
  routine.parameters.forEach(([name, set], index) => {
    if (data.sets[set].length) ids.set(name, idOf([function_, -1 - index]));
  });
  const labels = new Map(routine.blocks);
  /** @type {{text: string, at: number}[]} */
  const rows = [{ text: `${routine.name}(${routine.parameters.map(([name]) => name).join(", ")})`, at: -1 }];
  routine.code.forEach(([text, set, , , , , isPointer], at) => {
    const [name, label] = [resultName(text), labels.get(at)];
    if (name && (isPointer || data.sets[set].length)) ids.set(name, idOf([function_, at]));
    if (label) rows.push({ text: `${label.slice(1)}:`, at: -1 });
    rows.push({ text: `  ${text}`, at });
  });
  const render = (/** @type {number} */ index) => {
    const { text, at } = rows[index];
    const route = { ir: function_, at: at < 0 ? undefined : at };
    const row = element("div", routine.reached ? "row" : "row unreached");
    row.append(element("span", "number", at < 0 ? "" : `#${at}`));
    for (const piece of text.split(/(%"[^"]*"|%[-\w.$]+|\b(?:call|invoke)\b)/)) {
      const isCall = calls.has(at) && (piece === "call" || piece === "invoke");
      const id = isCall ? idOf([function_, at]) : ids.get(piece);
      row.append(id ? pointerLink(route, [id], piece) : piece);
    }
    const [, , , file, line] = routine.code[at] ?? [];
    if (data.files[file]) {
      const place = `${data.files[file].name}:${line}`;
      row.append("  ", hasSource(file) ? link({ file, line }, "comment", place) : element("span", "comment", place));
    }
    return row;
  };
  return { count: rows.length, render, rowOf: (instruction) => rows.findIndex(({ at }) => at === instruction) };
}

/**
 * Draws rows only as they come near the window, so that a file of any length opens at once.
 * @param {HTMLElement} view
 * @param {Rows} rows
 * @param {() => void} onDrawn
 * @returns {(row: number) => Element | undefined}  Draws a row and its neighbours now.
 */
function showRows(view, rows, onDrawn) {
  const code = element("div", "code");
  const fill = (/** @type {number} */ chunk) => {
    const holder = code.children[chunk];
    if (!holder || holder.firstChild) return;
    const end = Math.min((chunk + 1) * CHUNK_ROWS, rows.count);
    for (let row = chunk * CHUNK_ROWS; row < end; row++) holder.append(rows.render(row));
  };
  for (let first = 0; first < rows.count; first += CHUNK_ROWS) {
    const holder = element("div", "");
    holder.style.height = `${Math.min(CHUNK_ROWS, rows.count - first) * ROW_PIXELS}px`;
    code.append(holder);
  }
  const draw = (/** @type {number} */ row) => {
    const chunk = Math.floor(row / CHUNK_ROWS);
    [chunk - 1, chunk, chunk + 1].forEach(fill);
    return code.children[chunk]?.children[row % CHUNK_ROWS];
  };
  view.replaceChildren(code);
  view.onscroll = () => {
    draw(Math.floor((view.scrollTop + view.clientHeight / 2) / ROW_PIXELS));
    onDrawn();
  };
  return draw;
}
