// A small picture of what a pointer leads to.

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
