// What the user has scrolled, opened and focused in each entry of the history, so that Back restores it.

/**
 * @typedef {object} Visit
 * @property {Map<string, number>} shown  For each list or disclosure, how much of it is open.
 * @property {Map<string, string>} filters
 * @property {[number, number][]} scrolls
 * @property {?[string, string, number]} focus  A pane, a key, and which of those that have it.
 */

const PANES = ["view", "panel", "nav"];
/** @type {Map<number, Visit>} */
const visits = new Map();
/** @returns {Visit} */
const newVisit = () => ({ shown: new Map(), filters: new Map(), scrolls: [], focus: null });
let visit = newVisit();

/** @param {Element} control */
function keyOf(control) {
  return control.getAttribute("data-key") ?? control.getAttribute("href") ?? "";
}

/**
 * @param {string} pane
 * @param {string} key
 */
function controlsWith(pane, key) {
  return [...byId(pane).querySelectorAll("[data-key], a")].filter((it) => keyOf(it) === key);
}

/** Records the visit that the page still shows, and starts or resumes that of the history's entry. */
function changeVisit() {
  const active = document.activeElement;
  const pane = PANES.find((it) => byId(it).contains(active));
  visit.scrolls = PANES.map((it) => [byId(it).scrollLeft, byId(it).scrollTop]);
  visit.focus = pane && active ? [pane, keyOf(active), controlsWith(pane, keyOf(active)).indexOf(active)] : null;
  const earlier = visits.get(history.state);
  visit = earlier ?? newVisit();
  if (earlier) return true;
  history.replaceState(Math.random(), "");
  visits.set(history.state, visit);
  return false;
}

function restoreVisit() {
  visit.scrolls.forEach(([left, top], index) => byId(PANES[index]).scrollTo(left, top));
  byId("view").dispatchEvent(new Event("scroll"));
  if (!visit.focus) return;
  const [pane, key, index] = visit.focus;
  /** @type {HTMLElement} */ (controlsWith(pane, key)[index] ?? byId(pane)).focus({ preventScroll: true });
}

/**
 * The first `step` items, and a button for more.
 * @template T
 * @param {string} key
 * @param {T[]} items
 * @param {number} step
 * @param {(item: T) => Node} render
 */
function someOf(key, items, step, render) {
  const more = element("button", "");
  const list = element("div", "", more);
  more.dataset.key = key;
  let shown = 0;
  const extend = (/** @type {number} */ end) => {
    const added = items.slice(shown, end).map(render);
    added.forEach((it) => more.before(it));
    shown = end;
    more.textContent = `Show more (${items.length - shown} left)`;
    if (shown < items.length) return;
    const [first] = added;
    if (document.activeElement === more && first instanceof HTMLElement) (first.querySelector("a") ?? first).focus();
    more.remove();
  };
  more.addEventListener("click", () => {
    extend(shown * 4);
    visit.shown.set(key, shown);
  });
  extend(visit.shown.get(key) ?? step);
  return list;
}

/**
 * A disclosure whose body is made when it is first opened.
 * @param {string} key
 * @param {(Node | string)[]} heading
 * @param {() => Node} body
 */
function disclosure(key, heading, body) {
  const summary = element("summary", "", ...heading);
  const made = /** @type {HTMLDetailsElement} */ (element("details", "", summary));
  summary.dataset.key = key;
  const open = (/** @type {boolean} */ isOpen) => {
    visit.shown.set(key, Number(isOpen));
    if (isOpen && made.lastChild === summary) made.append(body());
    made.open = isOpen;
  };
  summary.addEventListener("click", (event) => {
    if (event.target instanceof HTMLAnchorElement) return;
    event.preventDefault();
    open(!made.open);
  });
  if (visit.shown.get(key)) open(true);
  return made;
}

/**
 * A box that narrows what `render` shows.
 * @param {string} key
 * @param {string} label
 * @param {(query: string) => Node} render  It gets the query in lower case.
 */
function filtered(key, label, render) {
  const box = Object.assign(document.createElement("input"), { type: "search", placeholder: label, ariaLabel: label });
  box.dataset.key = `${key} filter`;
  box.value = visit.filters.get(key) ?? "";
  const list = element("div", "");
  const update = () => {
    visit.filters.set(key, box.value);
    list.replaceChildren(render(box.value.trim().toLowerCase()));
  };
  box.addEventListener("input", update);
  update();
  return element("div", "", box, list);
}
