// Shows a source file or a function's IR, with each pointer as a link.

/** @typedef {{count: number, render: (row: number) => HTMLElement}} Rows */

const ROW_PIXELS = 20;
const CHUNK_ROWS = 150;
/** @param {string[]} ids  The subjects that a piece of text stands for, the likeliest first. */
function widthClass(ids) {
  const subject = subjectOf(ids[0]);
  if (!subject || subject.variable?.pointer === false) return "quiet";
  const count = subject.call ? subject.call.targets.length : objectsOf(subject.set).length;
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

/**
 * @param {number} file
 * @param {number | undefined} draw  The slice or flow to mark.
 * @returns {Rows}
 */
function sourceRows(file, draw) {
  const { lines } = linesOf(file);
  /** @type {Map<number, string[]>} */
  const drawn = new Map();
  data.drawings[draw ?? -1]?.steps.forEach(([from, line, text], index) => {
    if (from === file) addTo(drawn, line, text && `${index + 1}. ${text}`);
  });
  const render = (/** @type {number} */ index) => {
    const [text, line] = [lines[index], index + 1];
    const row = element("div", "row", element("span", "number", String(line)));
    row.classList.toggle("unreached", marksOf(file).reached.get(line) === 0);
    row.classList.toggle("drawn", drawn.has(line));
    const choices = choicesOn(file, line);
    let done = 0;
    tokensOf(file)(line).forEach(({ start, end, kind }, token) => {
      const [word, ids] = [text.slice(start, end), choices[token]];
      const made = ids.length ? pointerLink({ file, line, column: start, draw }, ids, word) : element("span", kind, word);
      made.dataset.end = String(end);
      row.append(text.slice(done, start), made);
      done = end;
    });
    row.append(text.slice(done));
    const steps = drawn.get(line)?.filter(Boolean) ?? [];
    if (steps.length) row.append(element("span", "step", steps.join("; ")));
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
 * @returns {(row: number) => Element | undefined}  Draws a row and its neighbours now.
 */
function showRows(view, rows) {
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
  view.onscroll = () => draw(Math.floor((view.scrollTop + view.clientHeight / 2) / ROW_PIXELS));
  return draw;
}
