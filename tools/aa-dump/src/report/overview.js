// The overview: why precision is lost, where that shows, and the flows and slices to draw.

/**
 * @param {Loss} loss
 * @param {number} heaviest
 */
function lossRow({ text, figure, weight, value, at, object, function: function_ }, heaviest) {
  /** @type {?Route} */
  let route = null;
  if (at) route = { ...routeTo(at), show: value ? idOf(value) : undefined };
  else if (object !== null) {
    const [file, line] = data.objects[object].place ?? [-1, 0];
    route = { ...(hasSource(file) ? { file, line } : {}), show: `o${object}` };
  } else if (function_ !== null) route = routeTo([function_, -1]);
  const meter = element("div", "meter");
  meter.style.width = `${(100 * weight) / Math.max(heaviest, 1)}%`;
  return element("div", "loss", route ? link(route, "mono", text) : element("span", "mono", text), element("span", "dim", figure), meter);
}

/** @param {Cause} cause */
function causeRow({ kind, weight, text, remedy, position, at }) {
  const place = at ? link({ column: 0, ...routeTo(at), show: idOf(at) }, "mono", placeOf(at)) : element("span", "mono", position ?? "");
  return element("div", "cause", element("b", "", `${(100 * weight).toFixed(1)}% `), element("span", "badge", kind), " ", place,
    element("p", "", text), element("p", "dim", remedy ? `Remedy: ${remedy}` : ""));
}

/** @param {number} draw */
function drawingRow(draw) {
  const { title, steps } = data.drawings[draw];
  const [file, line] = steps.find(([it]) => hasSource(it)) ?? [];
  return element("div", "drawing", link({ file, line, draw }, "mono", title));
}

function overview() {
  const page = element("div", "overview", element("h2", "", "Why precision is lost"));
  if (data.causes?.length) {
    page.append(element("p", "dim", "Each cause, by the share of pointers' targets that arise through it."), someOf("causes", data.causes, 5, causeRow));
  } else {
    page.append(element("p", "dim", data.causes ? "aa-why finds no cause." : "Run aa-why on the module for the causes and their remedies."));
  }
  const cards = data.figures.map(([name, value]) => element("div", "card", element("span", "dim", name), element("b", "", value)));
  page.append(element("h2", "", "Precision"), element("div", "cards", ...cards));
  for (const [kind, title] of [["flow", "Flows"], ["slice", "Slices"]]) {
    const own = [...data.drawings.keys()].filter((it) => data.drawings[it].kind === kind);
    if (own.length) page.append(element("h2", "", `${title} `, element("span", "badge", String(own.length))), someOf(kind, own, 8, drawingRow));
  }
  page.append(element("h2", "", "Where it shows"));
  for (const { title, advice, total, rows } of data.losses.filter((section) => section.total)) {
    const cut = total > rows.length ? ` The page has the first ${rows.length}.` : "";
    page.append(element("h3", "", `${title} `, element("span", "badge", String(total))), element("p", "dim", advice + cut));
    page.append(someOf(title, rows, 8, (row) => lossRow(row, rows[0].weight)));
  }
  const clean = data.losses.filter((section) => !section.total).map(({ title }) => title.toLowerCase());
  if (clean.length) page.append(element("h3", "", "Nothing to list"), element("p", "dim", clean.join("; ")));
  return page;
}
