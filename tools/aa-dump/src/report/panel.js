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
 * @param {number} set
 * @param {number} step
 */
function targetList(set, step) {
  const list = element("div", "targets");
  const targets = [...targetsOf(set)].sort(([a], [b]) => byInterest(a, b));
  if (!targets.length) list.append(element("p", "dim", "It never holds an address."));
  return appendSome(list, targets, step, ([index, locations]) => {
    const object = data.objects[index];
    if (index === NULL_OBJECT) return element("div", "target mono dim", "null");
    const details = [describePlaces(index, locations), object.type && `in ${object.type}`].filter(Boolean);
    return element("div", "target",
      element("span", `kind ${object.kind}`, object.kind),
      link(routeToObject(index), "mono", object.name),
      element("div", "dim", details.join(" ").replace(/^in /, "")));
  });
}

/** @param {number} set */
function summarise(set) {
  const targets = objectsOf(set);
  if (targets.length > 2) return plural(targets.length, "object");
  return targets.map((object) => data.objects[object].name).join(", ") || (data.sets[set].length ? "null" : "nothing");
}

/**
 * A disclosure whose body is made when it is first opened.
 * @param {(Node | string)[]} summary
 * @param {() => Node} body
 */
function disclosure(summary, body) {
  const made = element("details", "", element("summary", "", ...summary));
  made.addEventListener("toggle", () => made.append(body()), { once: true });
  return made;
}

/**
 * @param {number} tree
 * @returns {HTMLElement}
 */
function contextList(tree) {
  return appendSome(element("div", "contexts"), data.trees[tree].children, 12, (child) => {
    const { call, set, children } = data.trees[child];
    const caller = call ? link({ ...routeTo(call), show: currentRoute().show }, "", placeOf(call)) : "any other caller";
    const result = set < 0 ? `by ${plural(children.length, "caller")}` : summarise(set);
    const summary = ["from ", caller, element("span", "dim", ` → ${result}`)];
    return disclosure(summary, () => (set < 0 ? contextList(child) : targetList(set, 10)));
  });
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {...(Node | string)} children
 */
function svgElement(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.append(...children);
  return made;
}

/**
 * The objects that an object's memory may point to.
 * @param {number} object
 */
function heldBy(object) {
  const sets = new Set(locationsOf(object).map((id) => data.locations[id][1]));
  return new Set([...sets].flatMap((set) => objectsOf(set)));
}

/**
 * Three columns: the start, its targets, and what those hold.
 * @param {{name: string, kind: string}} start
 * @param {Iterable<number>} targets
 */
function smallGraph(start, targets) {
  const [MOST, ROW, HEIGHT, CHARACTER] = [6, 40, 32, 6.4];
  const columns = [{ x: 1, width: 64 }, { x: 93, width: 136 }, { x: 263, width: 136 }];
  const sorted = (/** @type {Iterable<number>} */ objects) => [...objects].sort(byInterest);
  const first = sorted(targets);
  const held = first.slice(0, MOST).map(heldBy);
  const second = sorted(new Set(held.flatMap((objects) => [...objects])));
  const counts = [1, Math.min(first.length, MOST + 1), Math.min(second.length, MOST + 1)];
  const height = Math.max(...counts) * ROW;
  const middle = (/** @type {number} */ column, /** @type {number} */ row) =>
    height / 2 + (row - (counts[column] - 1) / 2) * ROW;
  const arrowhead = { id: "tip", viewBox: "0 0 6 6", refX: 6, refY: 3, markerWidth: 6, markerHeight: 6, orient: "auto" };
  const svg = svgElement("svg", { viewBox: `0 0 400 ${height}`, role: "img", "aria-label": "Points-to graph" },
    svgElement("marker", arrowhead, svgElement("path", { d: "M0 0L6 3L0 6z" })));

  /** @type {(column: number, from: number, to: number) => void} */
  const edge = (column, from, to) => {
    const [x1, x2] = [columns[column].x + columns[column].width, columns[column + 1].x];
    const [y1, y2] = [middle(column, from), middle(column + 1, to)];
    const d = `M${x1} ${y1}C${x1 + 14} ${y1} ${x2 - 20} ${y2} ${x2 - 4} ${y2}H${x2}`;
    svg.append(svgElement("path", { d, "marker-end": "url(#tip)" }));
  };
  /** @type {(column: number, row: number, shown: {name: string, kind: string}, object?: number) => void} */
  const node = (column, row, { name, kind }, object) => {
    const { x, width } = columns[column];
    const [y, fits] = [middle(column, row), Math.floor((width - 8) / CHARACTER)];
    const space = name.lastIndexOf(" ", fits);
    const cut = name.length <= fits || space < 1 ? fits : space;
    const rest = name.slice(cut).trim();
    const lines = [name.slice(0, cut), rest.length > fits ? "…" + rest.slice(1 - fits) : rest].filter(Boolean);
    const texts = lines.map((line, index) =>
      svgElement("text", { x: x + 5, y: y + 4 + (index - (lines.length - 1) / 2) * 12 }, line));
    const box = svgElement("rect", { x, y: y - HEIGHT / 2, width, height: HEIGHT, rx: 5 });
    const group = svgElement(object === undefined ? "g" : "a", { class: kind }, svgElement("title", {}, name), box, ...texts);
    if (object !== undefined) group.setAttribute("href", href(routeToObject(object)));
    svg.append(group);
  };

  node(0, 0, start);
  [first, second].forEach((objects, index) => {
    objects.slice(0, MOST).forEach((object, row) => node(index + 1, row, data.objects[object], object));
    if (objects.length > MOST) node(index + 1, MOST, { name: `${objects.length - MOST} more`, kind: "" });
  });
  for (let row = 0; row < counts[1]; row++) edge(0, 0, row);
  held.forEach((objects, from) => {
    const drawn = second.slice(0, MOST).flatMap((object, row) => (objects.has(object) ? [row] : []));
    for (const to of drawn.length < objects.size ? [...drawn, MOST] : drawn) edge(1, from, to);
  });
  return svg;
}

/**
 * @param {Subject[]} subjects
 * @param {number} chosen
 */
function subjectChooser(subjects, chosen) {
  const select = document.createElement("select");
  select.setAttribute("aria-label", "The values at this place");
  for (const { detail, function: function_ } of subjects) {
    select.append(element("option", "", `${detail.slice(0, 90)} (${data.functions[function_].name.slice(0, 40)})`));
  }
  select.selectedIndex = chosen;
  select.addEventListener("change", () => showSubject(subjects, select.selectedIndex));
  return select;
}

/** @param {[number, number[], boolean]} call */
function calleeList([, targets, unknown]) {
  const list = element("div", "targets");
  if (unknown) list.append(element("div", "target mono", "unknown code"));
  return appendSome(list, targets, 15, (target) => {
    const { name, code } = data.functions[target];
    return element("div", "target mono", code.length ? link(routeTo([target, -1]), "", name) : name);
  });
}

/**
 * @param {Subject[]} subjects  The values at one place in the code.
 * @param {number} chosen
 */
function showSubject(subjects, chosen) {
  const subject = subjects[chosen];
  const routine = data.functions[subject.function];
  const word = byId("view").querySelector(".here .chosen")?.textContent;
  const name = currentPlace.file !== undefined && word && /\w/.test(word) ? word : subject.name;
  const at = subject.id[0] === "i" ? Math.max(Number(subject.id.split(".")[1]), 0) : 0;
  const panel = byId("panel");
  panel.replaceChildren(
    element("h2", "", name),
    element("p", "dim", `in ${routine.name} · `, link({ ir: subject.function, at, show: subject.id }, "", "show in the IR")),
    subjects.length > 1 ? subjectChooser(subjects, chosen) : element("p", "mono dim", subject.detail));
  if (!routine.reached) panel.append(element("p", "note", "No run reaches this function, so its values point nowhere."));
  if (subject.partial) panel.append(element("p", "note", "It is optimised out in places. This covers the values that debug info records."));
  if (subject.call) panel.append(element("h3", "", `May call ${plural(subject.call[1].length, "function")}`), calleeList(subject.call));
  if (subject.call && !data.sets[subject.set].length) return;
  const count = objectsOf(subject.set).length;
  panel.append(element("h3", "", `${subject.call ? "Its result may" : "May"} point to ${plural(count, "object")}`), targetList(subject.set, 6));
  if (count) panel.append(element("h3", "", "Graph: its targets, and what they hold"), smallGraph({ name, kind: "value" }, objectsOf(subject.set)));
  panel.append(element("h3", "", "By calling context"), ...subject.trees.map(contextList));
  if (!subject.trees.length) panel.append(element("p", "dim", "The same in every context."));
}

/** @param {number} index */
function showObject(index) {
  const object = data.objects[index];
  const facts = [object.kind, object.type, object.size !== null && plural(object.size, "byte")].filter(Boolean);
  const panel = byId("panel");
  panel.replaceChildren(element("h2", "", object.name), element("p", "dim", facts.join(" · ")));
  /** @type {?ValueId} */
  const site = object.site ?? (object.function === null ? null : [object.function, -1]);
  if (site && data.functions[site[0]].code.length) {
    panel.append(element("p", "", "Made in ", link({ ...routeTo(site), show: `o${index}` }, "", placeOf(site))));
  }
  if (object.escaped) panel.append(element("p", "note", "Unknown code can reach it."));
  const holders = locationsOf(index).filter((id) => data.sets[data.locations[id][1]].length);
  panel.append(element("h3", "", "What it may hold"));
  if (!holders.length) panel.append(element("p", "dim", "No address."));
  panel.append(appendSome(element("div", ""), holders, 15, (id) => {
    const [place, set] = data.locations[id];
    return disclosure([place || "start", element("span", "dim", ` → ${summarise(set)}`)], () => targetList(set, 10));
  }));
  const held = heldBy(index);
  if (held.size) panel.append(element("h3", "", "Graph"), smallGraph(object, held));
}

function showHelp() {
  const legend = [["one", "one object"], ["few", "2 to 10 objects"], ["many", "more than 10"], ["none", "none, or only null"]];
  byId("panel").replaceChildren(
    element("h2", "", "Click a pointer"),
    element("p", "dim", "You get what it may point to, a graph around it, and the answer in each calling context."),
    element("h3", "", "Colours count targets"),
    ...legend.map(([kind, text]) => element("p", "", element("span", `pointer mono ${kind}`, "pointer"), ` ${text}`)),
    element("p", "dim", "Faded lines are never reached."),
    element("h3", "", "This run"),
    ...data.about.map((line) => element("p", "dim", line)));
}

/** @param {string} show  `o<object>`, or subjects joined by `~`. */
function showPanel(show) {
  const subjects = show.split("~").flatMap((id) => subjectOf(id) ?? []);
  if (subjects.length) showSubject(subjects, 0);
  else if (show[0] === "o" && data.objects[Number(show.slice(1))]) showObject(Number(show.slice(1)));
  else showHelp();
  byId("panel").scrollTop = 0;
}
