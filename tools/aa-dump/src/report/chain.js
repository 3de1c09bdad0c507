// A shortest chain by which an object's address may get to a value, as far as the stored sets show one.

/** The kinds of a movement. A load and a store come with their address's set, a call with its callee. */
const [COMPUTES, LOADS, STORES, CALLS, RETURNS, COPIES] = [0, 1, 2, 3, 4, 5];
/** An operand at or below this is a constant, with the set `CONSTANT - operand`. */
const CONSTANT = -1000000;

/**
 * @param {number} function_
 * @param {?number} operand
 */
function setOfOperand(function_, operand) {
  const { parameters, code } = data.functions[function_];
  if (operand === null) return -1;
  return operand <= CONSTANT ? CONSTANT - operand : operand < 0 ? parameters[-1 - operand][1] : code[operand][1];
}

/** @param {ValueId} call */
function calleesOf([function_, index]) {
  const direct = data.functions[function_].code[index][7]?.[1] ?? -1;
  return direct < 0 ? callsOf(function_).get(index)?.targets ?? [] : [direct];
}

/**
 * From the object's origin on. It starts later where the address comes from an initialiser or the library.
 * @param {ValueId[]} ends
 * @param {number} object
 * @returns {{steps: [ValueId, string][], isWhole: boolean}}
 */
function chainTo(ends, object) {
  const has = memoised((/** @type {number} */ set) => set >= 0 && objectsOf(set).includes(object));
  const holds = memoised((/** @type {number} */ it) => locationsOf(it).some((id) => has(data.locations[id][1])));
  /** @type {{at: ValueId, set: number, isCopy: boolean}[]} */
  let writers = [];
  /** @type {Map<number, ValueId[]>} */
  const callers = new Map();
  /** @type {Map<number, ValueId[]>} */
  const returns = new Map();
  data.functions.forEach(({ code }, function_) => code.forEach((row, index) => {
    const [kind, set, operands] = row[7] ?? [-1, 0, []];
    const sets = kind >= STORES ? operands.map((it) => setOfOperand(function_, it)) : [];
    if (kind === STORES && has(sets[0])) writers.push({ at: [function_, index], set, isCopy: false });
    if (kind === RETURNS && has(sets[0])) addTo(returns, function_, [function_, index]);
    if (kind === CALLS && sets.some(has)) calleesOf([function_, index]).forEach((it) => addTo(callers, it, [function_, index]));
    if (kind === COPIES && sets[0] >= 0 && sets[1] >= 0 && objectsOf(sets[1]).some(holds)) {
      writers.push({ at: [function_, index], set: sets[0], isCopy: true });
    }
  }));

  /** @typedef {{at: ValueId, argument: number, next: ?Link}} Link  `argument` is what a call passes, or -1. */
  /** @type {Link[]} */
  const queue = [];
  const [seen, read] = [new Set(), new Set()];
  /** @type {(at: ValueId, next: ?Link, argument?: number) => void} */
  const push = (at, next, argument = -1) => {
    if (seen.size < seen.add(`${at} ${argument}`).size) queue.push({ at, argument, next });
  };
  /** @type {(link: Link, set: number, isCopy: boolean) => void} */
  const pushWriters = (link, set, isCopy) => {
    if (read.size === read.add(`${set} ${isCopy}`).size) return;
    const objects = new Set(objectsOf(set));
    writers = writers.filter((it) => {
      const meets = isCopy || it.isCopy ? objectsOf(it.set).some((own) => objects.has(own)) : shareLocation(set, it.set);
      if (meets) push(it.at, link);
      return !meets;
    });
  };
  ends.filter(([function_, index]) => has(setOfOperand(function_, index))).forEach((it) => push(it, null));
  const site = String(data.objects[object].site);
  /** @type {Link | undefined} */
  let found;
  /** @type {Link | undefined} */
  let stranded;
  for (const link of queue) {
    const [function_, index] = link.at;
    const [kind, detail, operands] = data.functions[function_].code[index]?.[7] ?? [COMPUTES, 0, []];
    const isCopy = kind === COPIES;
    const targets = kind === CALLS && link.argument < 0 ? calleesOf(link.at).flatMap((it) => returns.get(it) ?? []) : [];
    const given = link.argument >= 0 ? [operands[link.argument] ?? null] : isCopy || targets.length ? [] : operands;
    const carriers = /** @type {number[]} */ (given.filter((it) => has(setOfOperand(function_, it))));
    if (String(link.at) === site || carriers.some((it) => it <= CONSTANT)) {
      found = link;
      break;
    }
    const before = queue.length;
    carriers.forEach((it) => push([function_, it], link));
    targets.forEach((it) => push(it, link));
    if (index < 0) callers.get(function_)?.forEach((it) => push(it, link, -1 - index));
    if (kind === LOADS || isCopy) pushWriters(link, isCopy ? setOfOperand(function_, operands[1]) : detail, isCopy);
    if (queue.length === before && link.argument < 0) stranded ??= link;
  }
  /** @type {[ValueId, string][]} */
  const steps = [];
  for (let /** @type {?Link} */ link = found ?? stranded ?? null; link; link = link.next) {
    const kind = data.functions[link.at[0]].code[link.at[1]]?.[7]?.[0] ?? COMPUTES;
    const verb = String(link.at) === site ? "made" : link.argument >= 0 ? "passed"
      : ["", "loaded", "stored", "received from a call", "returned", "copied"][kind];
    const { code, file } = data.functions[link.at[0]];
    const isSpill = file >= 0 && kind === STORES && code[link.at[1]][3] < 0;
    if (verb && !isSpill || !link.next) steps.push([link.at, verb || (link.at[1] < 0 ? "received" : "computed")]);
  }
  return { steps, isWhole: found !== undefined };
}
