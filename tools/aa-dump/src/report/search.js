// The search box.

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
    for (const [index, { name, label, file, line, hosts, pointer }] of data.variables.entries()) {
      if (!pointer || !has(query.includes(":") ? label : name)) continue;
      const place = hasSource(file) ? { file, line } : { ir: hosts[0] };
      yield [label, `${data.files[file]?.name ?? ""}:${line}`, { ...place, show: `v${index}` }];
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
    for (const match of found) if (some.push(match) > MOST) break;
    if (!some.length) continue;
    const count = some.length > MOST ? `the first ${MOST}; type more to narrow them` : String(some.length);
    results.append(element("h3", "", `${title} (${count})`), someOf(`found ${title} ${query}`, some.slice(0, MOST), FIRST, ([text, detail, route]) =>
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
  if (event.key === "Enter") {
    event.preventDefault();
    links[current]?.click();
  }
  if (event.key === "Escape") byId("results").hidden = true;
  if (!step || !links[current + step]) return;
  event.preventDefault();
  links[current].classList.remove("current");
  links[current + step].classList.add("current");
  links[current + step].scrollIntoView({ block: "nearest" });
}
