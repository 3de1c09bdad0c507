// The side panel: the targets, contexts and graph of a pointer, or what an object holds.

/** @type {Route} The place that the main view shows, which the panel's own links keep. */
let currentPlace = {};

/**
 * @param {number} object
 * @returns {Route}
 */
function routeToObject(object) {
  return { ...currentPlace, show: `o${object}` };
}

/**
 * @param {number} object
 * @param {number[]} locations
 */
function describePlaces(object, locations) {
  const MOST = 8;
  const all = locationsOf(object).length;
  if (all > 1 && locations.length === all) return "any offset";
  const places = locations.map((id) => data.locations[id][0] || (locations.length > 1 ? "start" : ""));
  return places.slice(0, MOST).join(", ") + (places.length > MOST ? `, and ${places.length - MOST} more` : "");
}

/**
 * Large sets are mostly constants and code, so what a reader looks for comes before those.
 * @param {number} a
 * @param {number} b
 */
function byInterest(a, b) {
  const order = ["external", "heap", "pool", "stack", "byval", "varargs", "global", "function", "null"];
  return order.indexOf(data.objects[a].kind) - order.indexOf(data.objects[b].kind) || a - b;
}

/**
 * @param {Subject} subject
 * @param {number} object
 */
function chainList(subject, object) {
  const list = element("ol", "chain");
  const code = subject.hosts.flatMap((host) => data.functions[host].code.map((_, index) => /** @type {ValueId} */ ([host, index])));
  const ends = subject.copies.length ? subject.copies : usesOf(subject, code);
  const { steps, isWhole } = chainTo(ends, object);
  if (!isWhole) list.append(element("li", "dim", "from an initialiser, the library or a step that the page lacks"));
  const { show, pick } = currentRoute();
  for (const [at, verb] of steps) list.append(element("li", "", `${verb} in `, link({ ...routeTo(at), show, pick }, "", placeOf(at))));
  const name = subject.names[ends === subject.copies ? Math.max(ends.findIndex(([f, i]) => objectsOf(setOfOperand(f, i)).includes(object)), 0) : 0];
  const command = `aa-why ${quoted(data.title)} ${quoted(name)} ${quoted(data.objects[object].name)}`;
  return element("div", "", list, element("p", "dim", "The solver's own chain, with where it widens:"), element("p", "mono", command));
}

/**
 * The code on the lines that name a variable.
 * @param {Subject} subject
 * @param {ValueId[]} code
 */
function usesOf({ variable }, code) {
  if (!variable || !hasSource(variable.file)) return code;
  const id = `v${data.variables.indexOf(variable)}`;
  const isNamed = memoised((/** @type {number} */ line) => choicesOn(variable.file, line).flat().includes(id));
  const parameters = variable.hosts.filter((it) => data.functions[it].line === variable.line).flatMap((host) =>
    data.functions[host].parameters.map((_, index) => /** @type {ValueId} */ ([host, -1 - index])));
  return [...parameters, ...code.filter(([function_, index]) => {
    const [, , , file, line] = data.functions[function_].code[index];
    return file === variable.file && isNamed(line);
  })];
}

/**
 * A long list is grouped by type and then by allocation site, and can be filtered.
 * @param {string} key
 * @param {number} set
 * @param {Subject} [subject]  What points there, if its chains are wanted.
 */
function targetList(key, set, subject) {
  const LONGEST = 12;
  const targets = targetsOf(set);
  const objects = [...targets.keys()].sort(byInterest);
  const row = (/** @type {number} */ index) => {
    const object = data.objects[index];
    if (index === NULL_OBJECT) return element("div", "target mono dim", "null");
    const details = [describePlaces(index, targets.get(index) ?? []), object.type && `in ${object.type}`].filter(Boolean);
    const made = element("div", "target",
      element("span", `kind ${object.kind}`, object.kind),
      link(routeToObject(index), "mono", object.name),
      element("div", "dim", details.join(" ").replace(/^in /, "")));
    if (subject) made.append(disclosure(`${key} why ${index}`, ["why"], () => chainList(subject, index)));
    return made;
  };
  /** @type {(inner: string, members: number[], titles: ((object: MemoryObject) => string)[]) => HTMLElement} */
  const grouped = (inner, members, [title, ...finer]) => {
    if (!title || members.length <= LONGEST) return someOf(inner, members, LONGEST, row);
    /** @type {Map<string, number[]>} */
    const groups = new Map();
    members.forEach((it) => addTo(groups, title(data.objects[it]), it));
    if (groups.size === 1 && inner !== key) return grouped(inner, members, finer);
    return someOf(inner, [...groups].sort((a, b) => b[1].length - a[1].length), LONGEST, ([name, own]) =>
      own.length === 1 ? row(own[0])
        : disclosure(`${inner} ${name}`, [name, " ", element("span", "badge", String(own.length))], () => grouped(`${inner} ${name} all`, own, finer)));
  };
  /** @type {((object: MemoryObject) => string)[]} */
  const titles = [({ kind, type }) => (type ? `${type} (${kind})` : kind), ({ name }) => name.split(/ from | \(\d+\)$/)[0]];
  const matching = (/** @type {string} */ query) => {
    const found = objects.filter((it) => `${data.objects[it].name} ${titles[0](data.objects[it])}`.toLowerCase().includes(query));
    return found.length ? grouped(key, found, titles) : element("p", "dim", "Nothing matches.");
  };
  if (!objects.length) return element("div", "targets", element("p", "dim", "It never holds an address."));
  return element("div", "targets", objects.length > LONGEST ? filtered(key, "Filter by name or type", matching) : matching(""));
}

/** @param {number} set */
function summarise(set) {
  const targets = objectsOf(set);
  if (targets.length > 2) return plural(targets.length, "object");
  return targets.map((object) => data.objects[object].name).join(", ") || (data.sets[set].length ? "null" : "nothing");
}

/**
 * @param {string} key
 * @param {number} tree
 * @returns {HTMLElement}
 */
function contextList(key, tree) {
  const { show, pick } = currentRoute();
  return element("div", "contexts", someOf(key, data.trees[tree].children, 12, (child) => {
    const { call, set, children } = data.trees[child];
    const caller = call ? link({ ...routeTo(call), show, pick }, "", placeOf(call)) : "any other caller";
    const result = set < 0 ? `by ${plural(children.length, "caller")}` : summarise(set);
    const [summary, inner] = [["from ", caller, element("span", "dim", ` → ${result}`)], `${key} ${child}`];
    return disclosure(inner, summary, () => (set < 0 ? contextList(`${inner} in`, child) : targetList(`${inner} in`, set)));
  }));
}

/** @param {string} id */
function labelOf(id) {
  const subject = subjectOf(id);
  return subject ? `${subject.heading}: ${subject.detail}` : `${data.objects[Number(id.slice(1))].name}: the variable`;
}

/**
 * The choice goes into the address without a new entry in the history, and the focus stays.
 * @param {string[]} ids
 * @param {number} chosen
 */
function chooser(ids, chosen) {
  const select = document.createElement("select");
  select.setAttribute("aria-label", "The values at this place");
  select.dataset.key = "choice";
  select.append(...ids.map((id) => element("option", "", labelOf(id))));
  select.selectedIndex = chosen;
  select.addEventListener("change", () => {
    history.replaceState(history.state, "", href({ ...currentRoute(), pick: select.selectedIndex || undefined }));
    showAnswer(ids[select.selectedIndex]);
  });
  return select;
}

/** @param {{targets: number[], unknown: boolean}} call */
function calleeList({ targets, unknown }) {
  const row = (/** @type {number} */ target) => {
    const { name, code, file, line } = data.functions[target];
    const place = data.files[file] ? `${data.files[file].name}:${line}` : "";
    return element("div", "target", code.length ? link(routeTo([target, -1]), "mono", name) : element("span", "mono", name), element("div", "dim", place));
  };
  const matching = (/** @type {string} */ query) =>
    someOf("callees", targets.filter((it) => data.functions[it].name.toLowerCase().includes(query)), 15, row);
  return element("div", "callees", unknown ? element("div", "target", element("span", "mono", "unknown code")) : "",
    targets.length > 15 ? filtered("callees", "Filter by name", matching) : matching(""));
}

/**
 * @param {string} id
 * @param {Subject} subject
 */
function subjectAnswer(id, subject) {
  const { set, call, variable, trees, names, copies } = subject;
  const hosts = [...new Set(subject.hosts)];
  const [ir, at] = copies.find(([it]) => data.functions[it].reached) ?? copies[0] ?? [hosts[0], 0];
  const others = hosts.length > 1 ? ` and ${plural(hosts.length - 1, "other function")}` : "";
  /** @type {(Node | string)[]} */
  const parts = [element("p", "dim", `${subject.detail}, in ${data.functions[ir].name}${others} · `,
    link({ ir, at: Math.max(at, 0), show: copies.length ? idOf([ir, at]) : id }, "", "show in the IR"))];
  if (!hosts.some((it) => data.functions[it].reached)) parts.push(element("p", "note", "No run reaches this code, so its values point nowhere."));
  if (variable?.partial) parts.push(element("p", "note", "It is optimised out in places. This covers the values that debug info records."));
  if (call) parts.push(element("h3", "", `May call ${plural(call.targets.length, "function")}`), calleeList(call));
  if (!call || id[0] === "i" && data.sets[set].length) {
    const count = objectsOf(set).length;
    parts.push(element("h3", "", `${call ? "Its result may" : "May"} point to ${plural(count, "object")}`), targetList(id, set, subject));
    if (count) parts.push(element("h3", "", "Graph: its targets, and what they hold"), smallGraph({ name: subject.heading, kind: "value" }, objectsOf(set)));
    parts.push(element("h3", "", "By calling context"), trees.length
      ? someOf(`${id} trees`, trees, 4, (tree) => contextList(`${id} tree ${tree}`, tree)) : element("p", "dim", "The same in every context."));
  }
  const command = (/** @type {string} */ verb, /** @type {string} */ name) => element("p", "mono", `aa-dump ${verb} ${quoted(data.title)} ${quoted(name)}`);
  if (variable && variable.slice >= 0) {
    parts.push(element("h3", "", "Slice"), link({ ...currentRoute(), draw: variable.slice }, "", "Draw what it may depend on"));
  } else if (variable) {
    parts.push(element("h3", "", "Slice"), element("p", "dim", "To draw it, make the page with ", element("span", "mono", `--slice ${quoted(variable.ask)}`)));
  }
  parts.push(element("h3", "", names.length > 1 ? `On the command line, for its ${names.length} copies` : "On the command line"),
    element("div", "commands", someOf(`${id} names`, names, 3, (name) => command(call ? "callees" : "points-to", name))));
  return parts;
}

/** @param {number} index */
function objectAnswer(index) {
  const object = data.objects[index];
  const facts = [object.kind, object.type, object.size !== null && plural(object.size, "byte")].filter(Boolean);
  const parts = [element("p", "dim", facts.join(" · "))];
  /** @type {?ValueId} */
  const site = object.site ?? (object.function === null ? null : [object.function, -1]);
  const [file, line] = object.place ?? [-1, 0];
  if (hasSource(file)) {
    const verb = ["heap", "pool"].includes(object.kind) ? "Made" : "Defined";
    parts.push(element("p", "", `${verb} at `, link({ file, line, show: `o${index}` }, "", `${data.files[file].name}:${line}`)));
  } else if (site && data.functions[site[0]].code.length) {
    parts.push(element("p", "", "Made in ", link({ ...routeTo(site), show: `o${index}` }, "", placeOf(site))));
  }
  if (object.escaped) parts.push(element("p", "note", "Unknown code can reach it."));
  // Any number may be zero, so null alone says nothing.
  const holders = locationsOf(index).filter((id) => objectsOf(data.locations[id][1]).length);
  parts.push(element("h3", "", "What it may hold"));
  if (!holders.length) parts.push(element("p", "dim", "No address."));
  parts.push(element("div", "held", someOf(`o${index}`, holders, 15, (id) => {
    const [place, set] = data.locations[id];
    return disclosure(`at ${id}`, [place || "start", element("span", "dim", ` → ${summarise(set)}`)], () => targetList(`in ${id}`, set));
  })));
  const held = heldBy(index);
  return held.size ? [...parts, element("h3", "", "Graph"), smallGraph(object, held)] : parts;
}

/** @param {string} id */
function showAnswer(id) {
  const [subject, index] = [subjectOf(id), Number(id.slice(1))];
  byId("heading").textContent = subject?.heading ?? data.objects[index].name;
  byId("answer").replaceChildren(...(subject ? subjectAnswer(id, subject) : objectAnswer(index)));
}

/** @param {number} draw */
function showDrawing(draw) {
  const { title, steps } = data.drawings[draw];
  byId("panel").replaceChildren(element("h2", "", title), element("p", "dim", `${plural(steps.length, "line")}, marked in the source`),
    someOf("steps", steps, 50, ([file, line, text]) => {
      const place = `${data.files[file]?.name ?? "no source"}:${line}`;
      return element("div", "target", hasSource(file) ? link({ file, line, draw }, "mono", place) : place, element("div", "dim", text));
    }));
}

function showHelp() {
  const legend = [["one", "one object"], ["few", "2 to 10 objects"], ["many", "more than 10"], ["none", "none, a global, or no pointer"]];
  byId("panel").replaceChildren(
    element("h2", "", "Click a pointer"),
    element("p", "dim", "You get what it may point to, a graph around it, and the answer in each calling context."),
    element("h3", "", "Colours count targets"),
    ...legend.map(([kind, text]) => element("p", "", element("span", `pointer mono ${kind}`, "pointer"), ` ${text}`)),
    element("p", "dim", "Faded lines are never reached."),
    element("h3", "", "This run"),
    ...data.about.map((line) => element("p", "dim", line)));
}

/** @param {Route} route */
function showPanel({ show, pick, draw }) {
  const ids = (show ?? "").split("~").filter((id) => subjectOf(id) ?? (id[0] === "o" && data.objects[Number(id.slice(1))]));
  byId("panel").scrollTop = 0;
  if (!ids.length) return draw === undefined ? showHelp() : showDrawing(draw);
  const chosen = ids[pick ?? 0] ? pick ?? 0 : 0;
  byId("panel").replaceChildren(Object.assign(element("h2", ""), { id: "heading" }), ids.length > 1 ? chooser(ids, chosen) : "",
    Object.assign(element("div", ""), { id: "answer" }));
  return showAnswer(ids[chosen]);
}
