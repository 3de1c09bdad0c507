// Navigation. The address's fragment says what the page shows.

/** @returns {Route} */
function currentRoute() {
  const given = new URLSearchParams(location.hash.slice(1));
  const number = (/** @type {string} */ key) => (/^\d+$/.test(given.get(key) ?? "") ? Number(given.get(key)) : undefined);
  const [file, line, column, ir, at, pick, draw] = ["file", "line", "column", "ir", "at", "pick", "draw"].map(number);
  return { file, line, column, ir, at, draw, show: given.get("show") ?? undefined, pick };
}

const defined = data.functions.map((_, index) => index).filter((index) => data.functions[index].code.length);
const sourceFiles = data.files.map((_, index) => index).filter(hasSource)
  .sort((a, b) => Number(data.files[a].system) - Number(data.files[b].system) || data.files[a].name.localeCompare(data.files[b].name));

/**
 * A narrow list cuts the end of a name, so its last segment goes before its path.
 * @param {string} name
 */
function nameLastFirst(name) {
  let cut = 0;
  for (let at = 0, depth = 0; at < name.length && !name.startsWith("operator", at); at++) {
    depth += Number("<(".includes(name[at])) - Number(">)".includes(name[at]) && name[at - 1] !== "-");
    if (depth === 0 && name.startsWith("::", at) && name[at + 2] !== "<") cut = at + 2;
  }
  return cut ? [name.slice(cut), element("span", "dim", ` ${name.slice(0, cut - 2)}`)] : [name];
}

/** @param {number} function_ */
function functionLink(function_) {
  const { name, reached } = data.functions[function_];
  const made = link(routeTo([function_, -1]), reached ? "member" : "member unreached", ...nameLastFirst(name));
  made.title = name;
  return made;
}

/** @param {Route} route */
function showNavigation(route) {
  const nav = byId("nav");
  const isOverview = route.file === undefined && route.ir === undefined;
  nav.replaceChildren(link({ show: "overview" }, isOverview ? "current" : "", "Overview"));
  const open = route.file ?? data.functions[route.ir ?? -1]?.file;
  for (const [index, file] of sourceFiles.entries()) {
    const { system } = data.files[file];
    if (system !== data.files[sourceFiles[index - 1]]?.system) nav.append(element("h3", "", system ? "System" : "Source"));
    const entry = link({ file, draw: route.draw }, file === open ? "current" : "", data.files[file].name);
    entry.title = data.files[file].path;
    nav.append(entry);
    if (file !== open) continue;
    const own = defined.filter((index) => data.functions[index].file === file);
    own.sort((a, b) => data.functions[a].line - data.functions[b].line);
    nav.append(someOf("functions", own, 300, functionLink));
  }
  const others = defined.filter((index) => !hasSource(data.functions[index].file));
  if (others.length) nav.append(element("h3", "", "IR"), someOf("others", others, 300, functionLink));
  nav.querySelector(".current")?.scrollIntoView({ block: "nearest" });
}

/** What the main view holds, and how to draw a row of it. */
const shown = {
  key: "",
  /** @type {(route: Route) => Element | undefined} */
  rowAt: () => undefined,
};

/**
 * Marks a row, and the word of it that the route is about.
 * @param {Element} row
 * @param {Route} route
 */
function mark(row, { column, show }) {
  const words = /** @type {HTMLElement[]} */ ([...row.querySelectorAll("[data-end], .pointer")]);
  const isChosen = (/** @type {HTMLElement} */ { dataset }) =>
    column === undefined ? dataset.ids?.split("~").includes(show ?? "") : Number(dataset.end) > column;
  row.classList.add("here");
  const chosen = words.find(isChosen);
  chosen?.classList.add("chosen");
  return chosen;
}

/** @param {Route} route */
function openView({ file, ir, draw: drawing }) {
  const [view, bar] = [byId("view"), byId("bar")];
  view.scrollTo(0, 0);
  if (file !== undefined) {
    const { name, path } = data.files[file];
    const draw = showRows(view, sourceRows(file, drawing));
    bar.replaceChildren(element("b", "", name), element("span", "dim", path));
    if (drawing !== undefined) {
      bar.append(link({ file, draw: drawing }, "title", data.drawings[drawing].title), link({ file }, "", "stop drawing"));
    }
    shown.rowAt = ({ line }) => (line ? draw(line - 1) : void draw(0));
  } else if (ir !== undefined) {
    const routine = data.functions[ir];
    const rows = irRows(ir);
    const draw = showRows(view, rows);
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
  if (!data.drawings[route.draw ?? -1]) route.draw = undefined;
  const [view, results] = [byId("view"), byId("results")];
  const wasInView = view.contains(document.activeElement);
  const comesFromSearch = !results.hidden || document.activeElement === byId("search");
  const isReturn = changeVisit() && !comesFromSearch;
  const key = `${route.file} ${route.ir} ${route.draw}`;
  const isNew = key !== shown.key;
  shown.key = key;
  if (isNew) openView(route);
  if (isNew || isReturn) showNavigation(route);
  view.querySelectorAll(".here, .chosen").forEach((it) => it.classList.remove("here", "chosen"));
  const row = /** @type {HTMLElement | undefined} */ (shown.rowAt(route));
  const word = row && mark(row, route);
  if (row) {
    const offset = row.getBoundingClientRect().top - view.getBoundingClientRect().top;
    if (isNew || offset < 0 || offset > view.clientHeight - ROW_PIXELS) view.scrollTop += offset - view.clientHeight / 4;
    word?.scrollIntoView({ block: "nearest", inline: "nearest" });
    row.tabIndex = -1;
  }
  currentPlace = { ...route, show: undefined, pick: undefined };
  showPanel(route);
  results.hidden = true;
  if (isReturn) restoreVisit();
  // The keyboard goes on from what was found, or from what replaced the link that it was on.
  else if (comesFromSearch || isNew && wasInView) (row ?? byId(route.show ? "panel" : "view")).focus({ preventScroll: true });
  else if (document.activeElement === document.body && visits.size > 1) byId("panel").focus({ preventScroll: true });
}

function start() {
  const box = /** @type {HTMLInputElement} */ (byId("search"));
  document.title = `${data.title}: points-to report`;
  byId("title").textContent = data.title;
  byId("analysis").textContent = `analysis: ${data.analysis}`;
  for (const event of ["input", "focus"]) box.addEventListener(event, () => search(box.value.trim()));
  box.addEventListener("keydown", moveInResults);
  document.addEventListener("click", (event) => {
    const { target } = event;
    const found = target instanceof Element ? target.closest("#results a") : null;
    if (found) {
      event.preventDefault();
      // The address may be that of the place shown, which the browser would not go to again.
      if (found.getAttribute("href") !== location.hash) history.pushState(null, "", found.getAttribute("href"));
      navigate();
    } else if (target !== box && !(target instanceof HTMLButtonElement)) {
      byId("results").hidden = true;
    }
  });
  document.addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target instanceof HTMLInputElement) return;
    event.preventDefault();
    box.select();
    box.focus();
  });
  addEventListener("hashchange", navigate);
  navigate();
}

start();
