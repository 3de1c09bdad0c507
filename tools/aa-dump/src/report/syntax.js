// Enough of C, C++ and Rust to colour them, to quote an expression and to find where a name is in scope.

/** @typedef {{start: number, end: number, kind: string, text: string}} Token */

const KEYWORDS = new Set((
  "as auto break case char class const continue default delete do double else enum extern float " +
  "fn for goto if impl in inline int let long loop match mod mut namespace new pub return short " +
  "signed sizeof static struct switch template trait typedef typename union unsafe unsigned use " +
  "using virtual void volatile where while"
).split(" "));

/** A file's lines, and for each whether it starts inside a block comment. */
const linesOf = memoised((/** @type {number} */ file) => {
  const lines = (data.files[file].text ?? "").split(/\r\n|\r|\n/);
  let open = false;
  const inComment = lines.map((line) => {
    const starts = open;
    if (open || line.includes("/*")) open = tokenise(line, open).open;
    return starts;
  });
  return { lines, inComment };
});

/**
 * A comment has no text.
 * @param {string} line
 * @param {boolean} open  Whether the line starts inside a block comment.
 */
function tokenise(line, open) {
  /** @type {Token[]} */
  const tokens = [];
  const pattern = /\/\/.*|\/\*|"(?:[^"\\]|\\.)*"?|'(?:[^'\\]|\\.)'|->|::|\.\.|[\p{L}\p{N}_$]+|\S/gu;
  let start = 0;
  for (;;) {
    if (open) {
      const close = line.indexOf("*/", pattern.lastIndex);
      open = close < 0;
      pattern.lastIndex = open ? line.length : close + 2;
      tokens.push({ start, end: pattern.lastIndex, kind: "comment", text: "" });
    }
    const match = pattern.exec(line);
    if (!match) return { tokens, open };
    const text = match[0];
    start = match.index;
    open = text === "/*";
    if (open) continue;
    const isString = text[0] === '"' || (text[0] === "'" && text.length > 1);
    const kind = text.startsWith("//") ? "comment" : isString ? "string" : KEYWORDS.has(text) ? "keyword" : "";
    tokens.push({ start, end: pattern.lastIndex, kind, text: kind === "comment" ? "" : text });
  }
}

const tokensOf = memoised((/** @type {number} */ file) =>
  memoised((/** @type {number} */ line) => {
    const { lines, inComment } = linesOf(file);
    return tokenise(lines[line - 1] ?? "", inComment[line - 1]).tokens;
  }));

/** @param {number} file */
const isRust = (file) => data.files[file].name.endsWith(".rs");
/** @param {Token | undefined} token */
const isName = (token) => token?.kind === "" && /^[\p{L}_$]/u.test(token.text);
/** @param {Token | undefined} token */
const selects = (token) => [".", "->", "::"].includes(token?.text ?? "");

/** @type {(tokens: Token[], index: number) => boolean} */
const mayBeVariable = (tokens, index) =>
  isName(tokens[index]) && ![".", "->", "struct", "union", "enum", "class"].includes(tokens[index - 1]?.text);

/**
 * The bracket that matches the one at `index`, or -1 if the line lacks it.
 * @param {Token[]} tokens
 * @param {number} index
 */
function partnerOf(tokens, index) {
  const step = "([".includes(tokens[index].text) ? 1 : -1;
  for (let at = index, depth = 0; tokens[at]; at += step) {
    depth += Number(/^[([]$/.test(tokens[at].text)) - Number(/^[)\]]$/.test(tokens[at].text));
    if (depth === 0) return at;
  }
  return -1;
}

/**
 * The first token of `a->b[i].c`, given that of `c`.
 * @param {Token[]} tokens
 * @param {number} index
 */
function startOfPath(tokens, index) {
  while (selects(tokens[index - 1]) && index > 1) {
    let at = index - 2;
    while (at >= 0 && /^[)\]]$/.test(tokens[at].text)) {
      const open = partnerOf(tokens, at);
      if (open < 0) return index;
      if (!isName(tokens[open - 1]) && !/^[)\]]$/.test(tokens[open - 1]?.text ?? "")) return open;
      at = open - 1;
    }
    index = at;
  }
  return index;
}

/**
 * The last token of the path that goes on from `index`, up to a call.
 * @param {Token[]} tokens
 * @param {number} index
 * @param {boolean} takesMembers
 */
function endOfPath(tokens, index, takesMembers) {
  for (;;) {
    const close = tokens[index + 1]?.text === "[" ? partnerOf(tokens, index + 1) : -1;
    if (close > 0) index = close;
    else if (takesMembers && selects(tokens[index + 1]) && tokens[index + 2]) index += 2;
    else return index;
  }
}

/**
 * The last token of what is called, given the token at which debug info places the call.
 * @param {Token[]} tokens
 * @param {number} index
 */
function endOfCallee(tokens, index) {
  return endOfPath(tokens, tokens[index].text === "(" ? Math.max(partnerOf(tokens, index), index) : index, true);
}

/**
 * The name that a call is made by: `run` in `job->run(x)`, `table` in `table[i](x)`, `f` in `(*f)(x)`.
 * @param {Token[]} tokens
 * @param {number} index
 */
function calledName(tokens, index) {
  for (let at = endOfCallee(tokens, index); at > index; at--) {
    if (tokens[at].text === "]") at = Math.max(partnerOf(tokens, at), index);
    else if (isName(tokens[at])) return at;
  }
  return index;
}

/**
 * A value in the source's terms, by its role and the token at which debug info places it.
 * @param {number} file
 * @param {Word} word
 */
function headingOf(file, [line, column, role, , , , variable]) {
  const tokens = tokensOf(file)(line);
  const index = tokens.findIndex((it) => it.end > column);
  if (index < 0) return `the value at ${data.files[file].name}:${line}`;
  const { text } = tokens[index];
  const quote = (/** @type {number} */ last) =>
    linesOf(file).lines[line - 1].slice(tokens[startOfPath(tokens, index)].start, tokens[last].end);
  const isMember = selects(tokens[index - 1]);
  const callee = endOfCallee(tokens, index);
  const isCalled = tokens[callee + 1]?.text === "(" && (isName(tokens[index]) || text === "(");
  if (role === "call") return isCalled ? quote(callee) : `the call at ${text}`;
  if (role === "result") return isCalled ? `${quote(callee)}(…)` : `the result of the call at ${text}`;
  if (role === "held" && (variable === "this" || !isMember && variable && !variable.includes(" "))) return variable;
  const end = endOfPath(tokens, index, isRust(file));
  // Before a `(`, only a C program's member is sure to be a field and not a method.
  const isPath = isName(tokens[index]) && (tokens[end + 1]?.text !== "(" || isMember && data.files[file].name.endsWith(".c"));
  if (role === "address" && isPath) return `&${quote(end)}`;
  if (role === "address") return `the address computed at ${text}`;
  if (role === "other") return `the value at ${text}`;
  if (text === "*" && isName(tokens[index + 1])) return quote(endOfPath(tokens, index + 1, true));
  return isPath ? quote(end) : `the value loaded at ${text}`;
}

/** A token's place, as one number that sorts. */
const placeAt = (/** @type {number} */ line, /** @type {number} */ index) => line * 2 ** 20 + index;

/**
 * Where a declared name is in scope, by the brackets around it: optimised code keeps no record of
 * where a block ends.
 * @param {number} file
 * @param {number} line
 * @param {string} name
 */
function scopeOf(file, line, name) {
  const LONGEST = 20000;
  const own = tokensOf(file)(line);
  const found = own.findIndex((it, index) => it.text === name && mayBeVariable(own, index));
  const before = own.slice(0, Math.max(found, 0)).map((it) => it.text);
  const statement = before.slice(before.findLastIndex((it) => /^[;{}]$/.test(it)) + 1);
  const isHead = isRust(file) && statement.some((it) => ["for", "if", "while"].includes(it));
  const isLet = isRust(file) && !isHead && statement.includes("let") && !statement.includes("=");
  const isClosure = isRust(file) && statement.filter((it) => it === "|").length % 2 === 1;
  const scope = { declared: placeAt(line, found), start: placeAt(line, found), end: Infinity };
  // A name in a head, such as a parameter, lasts for the block or statement after it.
  let [awaitsBody, depth, braces, hasStarted] = [found < 0 || isHead, 0, 0, !isLet];
  // The parentheses of `(*name)(...)` end nothing.
  let skipped = Number(own[found - 1]?.text === "*" && own[found - 2]?.text === "(");
  for (let at = line; at < line + LONGEST && at <= linesOf(file).lines.length; at++) {
    const tokens = tokensOf(file)(at);
    for (let index = at === line ? found + 1 : 0; index < tokens.length; index++) {
      const { text } = tokens[index];
      if (text === "(" || text === "[") depth++;
      if (text === "{") braces++;
      let isEnd = text === "}" && (--braces < 0 || awaitsBody && !braces && !depth && tokens[index + 1]?.text !== "else");
      if ((text === ")" || text === "]") && --depth < 0) {
        [depth, isEnd] = [0, isClosure];
        awaitsBody ||= !isLet && skipped-- <= 0;
      }
      if (text === ";" && !depth && !braces) {
        isEnd = awaitsBody || isClosure;
        if (!hasStarted) [scope.start, hasStarted] = [placeAt(at, index), true];
      }
      if (isEnd) return { ...scope, end: placeAt(at, index) };
    }
  }
  return scope;
}
