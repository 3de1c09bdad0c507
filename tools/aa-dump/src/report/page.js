// Navigation, search and the overview. The address's fragment holds all of the page's state.

/** @returns {Route} */
function currentRoute() {
  const given = new URLSearchParams(location.hash.slice(1));
  const number = (/** @type {string} */ key) => (/^\d+$/.test(given.get(key) ?? "") ? Number(given.get(key)) : undefined);
  return { file: number("file"), line: number("line"), ir: number("ir"), at: number("at"), show: given.get("show") ?? undefined };
}

const defined = data.functions.map((_, index) => index).filter((index) => data.functions[index].code.length);
const sourceFiles = data.files.map((_, index) => index).filter(hasSource)
  .sort((a, b) => data.files[a].name.localeCompare(data.files[b].name));

/** @param {number} function_ */
function functionLink(function_) {
  const { name, reached } = data.functions[function_];
  const made = link(routeTo([function_, -1]), reached ? "member" : "member unreached", name);
  made.title = name;
  return made;
}

/** @param {Route} route */
function showNavigation(route) {
  const nav = byId("nav");
  const isOverview = route.file === undefined && route.ir === undefined;
  nav.replaceChildren(link({ show: "precision" }, isOverview ? "current" : "", "Where precision is lost"));
  if (sourceFiles.length) nav.append(element("h3", "", "Source"));
  const open = route.file ?? data.functions[route.ir ?? -1]?.file;
  for (const file of sourceFiles) {
    const entry = link({ file }, file === open ? "current" : "", data.files[file].name);
    entry.title = data.files[file].path;
    nav.append(entry);
    if (file !== open) continue;
    const own = defined.filter((index) => data.functions[index].file === file);
    own.sort((a, b) => data.functions[a].line - data.functions[b].line);
    nav.append(appendSome(element("div", ""), own, 300, functionLink));
  }
  const others = defined.filter((index) => !hasSource(data.functions[index].file));
  if (others.length) nav.append(element("h3", "", "IR"), appendSome(element("div", ""), others, 300, functionLink));
  nav.querySelector(".current")?.scrollIntoView({ block: "nearest" });
}

/**
 * @param {Loss} loss
 * @param {number} heaviest
 */
function lossRow({ text, figure, weight, value, at, object, function: function_ }, heaviest) {
  /** @type {?Route} */
  let route = null;
  if (at) route = { ...routeTo(at), show: value ? idOf(value) : undefined };
  else if (object !== null) route = { show: `o${object}` };
  else if (function_ !== null) route = routeTo([function_, -1]);
  const meter = element("div", "meter");
  meter.style.width = `${(100 * weight) / Math.max(heaviest, 1)}%`;
  return element("div", "loss", route ? link(route, "mono", text) : element("span", "mono", text), element("span", "dim", figure), meter);
}

function overview() {
  const cards = data.figures.map(([name, value]) => element("div", "card", element("span", "dim", name), element("b", "", value)));
  const page = element("div", "overview", element("h2", "", "Precision"), element("div", "cards", ...cards));
  page.append(element("h2", "", "Where precision is lost"));
  for (const { title, advice, total, rows } of data.losses.filter((section) => section.total)) {
    page.append(element("h3", "", `${title} `, element("span", "badge", String(total))), element("p", "dim", advice));
    page.append(appendSome(element("div", ""), rows, 8, (row) => lossRow(row, rows[0].weight)));
  }
  const clean = data.losses.filter((section) => !section.total).map(({ title }) => title.toLowerCase());
  if (clean.length) page.append(element("h3", "", "Nothing to list"), element("p", "dim", clean.join("; ")));
  return page;
}

/** What the main view holds, and how to draw a row of it. */
const shown = {
  key: "",
  /** @type {(route: Route) => Element | undefined} */
  rowAt: () => undefined,
};

function markChosen() {
  const show = currentRoute().show;
  const view = byId("view");
  const links = /** @type {NodeListOf<HTMLElement>} */ (view.querySelectorAll("a.pointer"));
  for (const { dataset, classList } of links) {
    classList.toggle("chosen", dataset.ids === show || dataset.ids?.split("~")[0] === show);
  }
}

/** @param {Route} route */
function openView({ file, ir }) {
  const [view, bar] = [byId("view"), byId("bar")];
  view.scrollTo(0, 0);
  if (file !== undefined) {
    const { name, path } = data.files[file];
    const draw = showRows(view, sourceRows(file), markChosen);
    bar.replaceChildren(element("b", "", name), element("span", "dim", path));
    shown.rowAt = ({ line }) => (line ? draw(line - 1) : void draw(0));
  } else if (ir !== undefined) {
    const routine = data.functions[ir];
    const rows = irRows(ir);
    const draw = showRows(view, rows, markChosen);
    const state = routine.reached ? "" : " · never reached";
    bar.replaceChildren(element("b", "", routine.name), element("span", "dim", `IR of @${routine.symbol}${state}`));
    if (hasSource(routine.file)) bar.append(link(routeTo([ir, -1]), "", "show the source"));
    shown.rowAt = ({ at }) => draw(at === undefined ? 0 : Math.max(rows.rowOf(at), 0));
  } else {
    bar.replaceChildren();
    view.replaceChildren(overview());
    view.onscroll = null;
    shown.rowAt = () => undefined;
  }
}

function navigate() {
  const main = defined.find((index) => data.functions[index].symbol === "main") ?? defined[0];
  const route = location.hash.length > 1 || main === undefined ? currentRoute() : routeTo([main, -1]);
  if (!hasSource(route.file ?? -1)) route.file = undefined;
  if (!data.functions[route.ir ?? -1]) route.ir = undefined;
  const key = `${route.file} ${route.ir}`;
  const isNew = key !== shown.key;
  if (isNew) {
    shown.key = key;
    openView(route);
    showNavigation(route);
  }
  const view = byId("view");
  view.querySelector(".here")?.classList.remove("here");
  const row = shown.rowAt(route);
  if (row) {
    row.classList.add("here");
    const offset = row.getBoundingClientRect().top - view.getBoundingClientRect().top;
    if (isNew || offset < 0 || offset > view.clientHeight - ROW_PIXELS) view.scrollTop += offset - view.clientHeight / 4;
  }
  currentPlace = { ...route, show: undefined };
  markChosen();
  showPanel(route.show ?? "");
  byId("results").hidden = true;
}

/**
 * Each kind of match, as [text, detail, route].
 * @param {string} query  In lower case.
 * @returns {[string, Generator<[string, string, Route]>][]}
 */
function matches(query) {
  const has = (/** @type {string} */ text) => text.toLowerCase().includes(query);
  /** @returns {Generator<[string, string, Route]>} */
  function* files() {
    const [, name, line] = /^(.*?)(?::(\d+)(?::\d+)?)?$/s.exec(query) ?? [];
    for (const file of sourceFiles.filter((it) => data.files[it].name.toLowerCase().includes(name))) {
      yield [data.files[file].name + (line ? `:${line}` : ""), data.files[file].path, { file, line: line ? Number(line) : undefined }];
    }
  }
  /** @returns {Generator<[string, string, Route]>} */
  function* functions() {
    const found = defined.filter((it) => has(data.functions[it].name) || data.functions[it].symbol.toLowerCase() === query);
    for (const index of found.sort((a, b) => data.functions[a].name.length - data.functions[b].name.length)) {
      const { name, file } = data.functions[index];
      yield [name, data.files[file]?.name ?? "", routeTo([index, -1])];
    }
  }
  /** @returns {Generator<[string, string, Route]>} */
  function* variables() {
    for (const function_ of defined) {
      for (const [index, { name, label, file, line, inlined }] of data.functions[function_].variables.entries()) {
        if (inlined || !has(query.includes(":") ? label : name)) continue;
        const place = hasSource(file) ? { file, line } : { ir: function_ };
        yield [label, `${data.files[file]?.name ?? ""}:${line}`, { ...place, show: `v${function_}.${index}` }];
      }
    }
  }
  /** @returns {Generator<[string, string, Route]>} */
  function* objects() {
    for (const [index, { name, kind, type }] of data.objects.entries()) {
      if (kind !== "function" && (has(name) || has(type ?? ""))) yield [name, type ?? kind, routeToObject(index)];
    }
  }
  /** @returns {Generator<[string, string, Route]>} */
  function* source() {
    for (const file of sourceFiles.filter((it) => has(data.files[it].text ?? ""))) {
      for (const [index, text] of linesOf(file).lines.entries()) {
        if (has(text)) yield [text.trim().slice(0, 200), `${data.files[file].name}:${index + 1}`, { file, line: index + 1 }];
      }
    }
  }
  return [["Files", files()], ["Functions", functions()], ["Variables", variables()], ["Objects", objects()], ["Source", source()]];
}

/** @param {string} query */
function search(query) {
  const [FIRST, MOST] = [8, 500];
  const results = byId("results");
  results.replaceChildren();
  results.hidden = !query;
  for (const [title, found] of query ? matches(query.toLowerCase()) : []) {
    const some = [];
    for (const match of found) if (some.push(match) === MOST) break;
    if (!some.length) continue;
    results.append(element("h3", "", title), appendSome(element("div", ""), some, FIRST, ([text, detail, route]) =>
      link(route, "", element("span", "mono", text), element("span", "dim", `  · ${detail}`))));
  }
  results.querySelector("a")?.classList.add("current");
  if (!results.firstChild) results.append(element("p", "dim", "Nothing matches."));
}

/** @param {KeyboardEvent} event */
function moveInResults(event) {
  const links = [...byId("results").querySelectorAll("a")];
  const current = links.findIndex((it) => it.classList.contains("current"));
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (event.key === "Enter") links[current]?.click();
  if (event.key === "Escape") byId("results").hidden = true;
  if (!step || !links[current + step]) return;
  event.preventDefault();
  links[current].classList.remove("current");
  links[current + step].classList.add("current");
  links[current + step].scrollIntoView({ block: "nearest" });
}

function start() {
  const box = /** @type {HTMLInputElement} */ (byId("search"));
  document.title = `${data.title}: points-to report`;
  byId("title").textContent = data.title;
  byId("analysis").textContent = `analysis: ${data.analysis}`;
  for (const event of ["input", "focus"]) box.addEventListener(event, () => search(box.value.trim()));
  box.addEventListener("keydown", moveInResults);
  document.addEventListener("click", ({ target }) => {
    if (target !== box && !(target instanceof HTMLButtonElement)) byId("results").hidden = true;
  });
  document.addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target === box) return;
    event.preventDefault();
    box.select();
    box.focus();
  });
  addEventListener("hashchange", navigate);
  navigate();
}

start();
