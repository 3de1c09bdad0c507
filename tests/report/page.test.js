// The report page in Chromium, opened from its file. tools/check-report runs this.
"use strict";
const assert = require("node:assert/strict");
const { execFileSync, spawnSync } = require("node:child_process");
const fs = require("node:fs");
const os = require("node:os");
const path = require("node:path");
const { after, test } = require("node:test");
const { launch, open } = require("../../tools/browser/open.js");

const work = fs.mkdtempSync(path.join(os.tmpdir(), "report-"));
const browser = launch();
after(async () => {
  await (await browser).close();
  fs.rmSync(work, { recursive: true });
});

const run = (command, ...words) => execFileSync(command, words, { cwd: work, stdio: "pipe" });
let made = 0;

function compile(source, level) {
  const [from, module] = [path.resolve(__dirname, source), path.join(work, `${made++}.bc`)];
  if (source.endsWith(".rs")) run("rustc", "--edition=2021", "-g", "-Copt-level=2", "-Clto", `--emit=llvm-bc=${module},link`, from);
  else run("clang-22", "-g", level, "-c", "-emit-llvm", from, "-o", module);
  return module;
}

/** Runs `steps` on the page of a module, and fails if the page's script does. */
async function onPage(module, steps, { annotate = ["--assume", "ordinary"], report = [], viewport } = {}) {
  const [file, html] = ["bc", "html"].map((it) => path.join(work, `out${made++}.${it}`));
  run("aa-annotate", module, ...annotate, "-o", file);
  run("aa-dump", "report", file, "-o", html, ...report);
  const { page, errors } = await open(await browser, html, viewport);
  page.setDefaultTimeout(10000);
  await steps(page, file);
  assert.deepEqual(errors, []);
  await page.close();
}

/** Waits for what `act` does to the address. */
async function navigating(page, act) {
  const change = await page.evaluateHandle(() => ({ done: new Promise((done) => addEventListener("hashchange", () => done(), { once: true })) }));
  await act();
  await change.evaluate((it) => it.done);
}

const row = (page, comment) => page.locator(".row", { hasText: `// ${comment}` });
const word = (page, comment, text) => row(page, comment).locator(".pointer").getByText(text, { exact: true }).first();
const follow = (page, anchor) => navigating(page, () => anchor.click());
const texts = (page, selector) => page.locator(selector).allTextContents();
const targets = (page) => texts(page, "#answer > .targets .target > a");
const callees = async (page) => (await texts(page, ".callees .mono")).sort();
const heading = (page) => page.textContent("#heading");

/** In the page: clicks each distinct word of each file, makes each choice, and reads the panel. */
async function readEveryWord(isOwn) {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const click = (anchor) => anchor.getAttribute("href") === location.hash || new Promise((done) => {
    addEventListener("hashchange", done, { once: true });
    location.hash = anchor.getAttribute("href");
  });
  const closed = ":is(.targets, .callees, .commands, .held) :is(button, details:not([open], .target > *) > summary):not(.contexts *)";
  const [seen, answers] = [new Set(), []];
  let words = 0;
  for (const file of all("nav > a[title]").filter((it) => new RegExp(isOwn).test(it.title))) {
    await click(file);
    const view = document.getElementById("view");
    for (let top = 0; top < view.scrollHeight; top += 2000) {
      view.scrollTop = top;
      view.dispatchEvent(new Event("scroll"));
    }
    for (const anchor of all("#view .pointer")) {
      words++;
      if (seen.size === seen.add(anchor.dataset.ids).size) continue;
      await click(anchor);
      const select = document.querySelector("#panel select");
      for (const [index, id] of anchor.dataset.ids.split("~").entries()) {
        if (index) Object.assign(select, { selectedIndex: index }).dispatchEvent(new Event("change"));
        for (let more; (more = all(closed)).length;) more.forEach((it) => it.click());
        const read = (selector) => all(selector).map((it) => it.textContent);
        answers.push({
          id,
          heading: read("#heading")[0],
          commands: read(".commands p"),
          objects: all(":is(#answer > .targets, .held) .target > a").map((it) => Number(/show=o(\d+)/.exec(it.hash)[1])),
          functions: read(".callees .mono"),
        });
      }
    }
  }
  return { words, answers };
}

async function assertAgreement(page, file, isOwn, leastWords) {
  const { words, answers } = await page.evaluate(readEveryWord, isOwn);
  assert.ok(words >= leastWords, `only ${words} words`);
  const questions = answers.map(({ id, heading, commands }) => id[0] === "o"
    ? [`contents '${heading}, any offset' --anywhere`] : commands.map((it) => it.replace(/^aa-dump (\S+) \S+/, "$1")));
  const lines = ["call-graph", ...new Set(questions.flat())];
  const output = spawnSync("aa-dump", ["batch", file], { input: lines.join("\n"), encoding: "utf8", maxBuffer: 1 << 29 }).stdout;
  const replies = new Map(output.trim().split("\n").map((it, index) => [lines[index], JSON.parse(it)]));
  const labels = new Map(replies.get("call-graph").nodes.map((it) => [it.id || "external", it.label]));
  answers.forEach(({ heading, objects, functions }, index) => {
    const [asked, about] = [questions[index].map((it) => replies.get(it)), `${heading}: ${questions[index][0]}`];
    assert.ok(asked.length && asked.every((it) => !it.error), `${about}: ${JSON.stringify(asked[0])}`);
    if (asked[0].calls) {
      const place = path.basename(questions[index][0].replace(/^callees '?|'$/g, ""));
      const calls = asked[0].calls.filter((it) => it.indirect && [it.position, it.inlined_from].includes(place));
      assert.deepEqual(new Set(functions), new Set(calls.flatMap((it) => it.targets).map((it) => labels.get(it))), about);
    } else {
      const expected = asked.flatMap((it) => it.locations).filter((it) => it.kind !== "null").map((it) => it.object_id);
      assert.deepEqual(new Set(objects), new Set(expected), about);
    }
  });
}

test("each word of bzip2 agrees with aa-dump", () =>
  onPage(path.join(process.env.CORPUS, "bzip2-O2.bc"), (page, file) => assertAgreement(page, file, "\\.c$", 2500), { report: ["--no-causes"] }));

test("C++: each word agrees with aa-dump, and stands for all its copies", () =>
  onPage(compile("writers.cpp", "-O2"), async (page, file) => {
    await follow(page, word(page, "sends", "write"));
    assert.deepEqual([await heading(page), await callees(page)], ["sink->write", ["Counter::write", "Keeper::write"]]);
    await follow(page, word(page, "sends", "sink"));
    assert.equal((await targets(page)).length, 2);
    await assertAgreement(page, file, ".", 100);
  }));

test("Rust: each word agrees with aa-dump, and a call of a closure is at the user's line", () =>
  onPage(compile("commands.rs"), async (page, file) => {
    await follow(page, page.locator("nav > a", { hasText: "commands.rs" }));
    await follow(page, word(page, "obeys", "command"));
    assert.equal(new Set((await callees(page)).filter((it) => /closure.*@(39|40)/.test(it))).size, 2);
    await follow(page, word(page, "asks", "legs"));
    assert.equal((await callees(page)).length, 2);
    await assertAgreement(page, file, "commands", 15);
  }, { report: ["--no-causes"] }));

for (const level of ["-O0", "-O2"]) {
  test(`C at ${level}: a word means what is in scope, under a heading in source terms`, () =>
    onPage(compile("scopes.c", level), async (page, file) => {
      for (const [comment, expected] of [["inner", ["b"]], ["outer", ["a"]]]) {
        await follow(page, word(page, comment, "p"));
        assert.deepEqual(await targets(page), expected);
      }
      await follow(page, word(page, "copied", "q"));
      assert.deepEqual(await targets(page), ["a", "b"]);
      await follow(page, word(page, "calls", "run"));
      assert.deepEqual([await heading(page), await callees(page)], ["first->run", ["other", "use"]]);
      if (level === "-O0") {
        await follow(page, word(page, "assigns", "input"));
        assert.equal(await heading(page), "&job->input");
      }
      await follow(page, word(page, "uses", "kept"));
      await follow(page, page.locator("#answer a", { hasText: "scopes.c:4" }));
      assert.match(await page.textContent(".here"), /defines/);
      await follow(page, word(page, "adds", "plain"));
      assert.match(await page.textContent("#answer"), /No address/);
      await assertAgreement(page, file, ".", 30);
    }));
}

test("a target leads to its chain, and slices and flows are drawn on the source", () =>
  onPage(compile("scopes.c", "-O0"), async (page) => {
    await follow(page, word(page, "adds", "p"));
    await page.getByText("why", { exact: true }).first().click();
    const chain = (await texts(page, ".chain li")).join("\n");
    assert.match(chain, /passed in main.*stored in fill, scopes.c:10.*loaded in main, scopes.c:25.*received in other/s);
    assert.doesNotMatch(chain, /initialiser/);

    await follow(page, page.locator(".row", { hasText: "*first = malloc" }).locator(".pointer").first());
    await follow(page, page.getByText("Draw what it may depend on"));
    assert.match((await texts(page, ".drawn")).join(), /malloc/);
    assert.doesNotMatch((await texts(page, ".drawn")).join(), /inner/);

    await follow(page, page.getByText("Overview"));
    assert.equal((await texts(page, ".overview h2"))[0], "Why precision is lost");
    await follow(page, page.locator(".drawing a", { hasText: "system" }));
    assert.match((await texts(page, ".drawn")).join(), /runs.*call of system/);
  }));

test("the overview leads with causes, and each of its rows marks a word", () => {
  const module = path.join(work, "kv.bc");
  run("llvm-link-22", compile("../why/kv/main.c", "-O0"), compile("../why/kv/util.c", "-O0"), "-o", module);
  return onPage(module, async (page) => {
    await follow(page, page.getByText("Overview"));
    assert.match(await page.locator(".cause").first().textContent(), /%.*Remedy: .*--assume/s);
    const rows = await page.locator('.cause a, .loss a[href*="show=i"]').evaluateAll((all) => all.map((it) => it.hash));
    assert.ok(rows.length > 10);
    for (const hash of new Set(rows)) {
      await navigating(page, () => page.evaluate((it) => (location.hash = it), hash));
      assert.equal(await page.locator(hash.includes("file=") ? ".here .chosen" : ".here").count(), 1, hash);
    }
  }, { annotate: [] });
});

/** A program whose `any` has many targets, far down a long file. */
function wideProgram() {
  const many = (text) => Array.from({ length: 600 }, (_, index) => text(index)).join("\n");
  fs.writeFileSync(path.join(work, "wide.c"), `${many((it) => `${it % 2 ? "int" : "long"} cell${it};`)}
    void *table[] = { ${many((it) => `&cell${it},`)} };
    struct holder { void *inner; } holder;
    int main(int count, char **words) {
      struct holder *own = &holder;
      void *any = table[count]; // picks
      own->inner = any;
      return !own->inner; // ends
    }${"\n".repeat(200)}`);
  return compile(path.join(work, "wide.c"), "-O0");
}

test("a large set is grouped and filtered, and Back restores the panel, the scrolling and the focus", () =>
  onPage(wideProgram(), async (page) => {
    await follow(page, word(page, "picks", "any"));
    assert.deepEqual((await texts(page, ".targets summary")).sort(), ["int (global) 300", "long (global) 300"]);
    await page.fill("#panel input", "cell59");
    assert.equal((await targets(page)).length, 11);
    await page.fill("#panel input", "cell");
    await page.getByText("int (global)").click();
    await page.locator(".targets button").click();
    const anchor = page.locator(".targets a").getByText("cell41", { exact: true });
    await anchor.focus();
    await page.evaluate(() => document.getElementById("view").scrollBy(0, -3000));
    const state = () => page.evaluate(() => [...["view", "panel"].map((it) => document.getElementById(it).scrollTop),
      document.activeElement.textContent, document.querySelector("#panel input").value, document.querySelectorAll(".targets a").length]);
    const before = await state();
    assert.ok(before[1] > 0);
    await navigating(page, () => page.keyboard.press("Enter"));
    assert.equal(await heading(page), "cell41");
    await navigating(page, () => page.evaluate(() => history.back()));
    assert.deepEqual(await state(), before);
  }));

test("the keyboard searches and chooses, and the address keeps the choice", () =>
  onPage(wideProgram(), async (page) => {
    await page.keyboard.type("/cell");
    assert.match((await texts(page, "#results h3")).join(), /the first 500/);
    for (const scroll of [0, -5000]) {
      await page.evaluate((it) => document.getElementById("view").scrollBy(0, it), scroll);
      await page.fill("#search", "// ends");
      await page.keyboard.press("Enter");
      const { y } = await row(page, "ends").boundingBox();
      assert.ok(y > 0 && y < 800);
    }
    await page.keyboard.press("Tab");
    await page.keyboard.press("Tab");
    await navigating(page, () => page.keyboard.press("Enter"));
    assert.equal(await heading(page), "own->inner");
    await page.focus("#panel select");
    await page.keyboard.press("ArrowDown");
    assert.deepEqual([await heading(page), await page.evaluate(() => document.activeElement.tagName)], ["&own->inner", "SELECT"]);
    await page.reload();
    assert.equal(await heading(page), "&own->inner");
  }));

test("on a phone the rows stay readable", () =>
  onPage(wideProgram(), async (page) => {
    await follow(page, page.getByText("Overview"));
    const widths = await page.locator(".loss > :first-child").evaluateAll((all) => all.map((it) => it.getBoundingClientRect().width));
    assert.ok(widths.length && Math.min(...widths) > 250, String(widths));
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
  }, { viewport: { width: 375, height: 700 } }));

test("columns and paths are bytes", () => {
  const text = 'int a, b;\r\nvoid say(const char *t, int *p, int *q) {}\r\nint *p = &a, *q = &b;\r\n'
    + 'int main(void) { struct { int *x, *y; } s = {p, q}, *r = &s; say("d\xe9j\xe0\xe0", r->x, r->y); } // says\r\n';
  fs.writeFileSync(Buffer.from(`${work}/caf\xe9.c`, "latin1"), text, "latin1");
  run("sh", "-c", "clang-22 -w -g -c -emit-llvm caf?.c -o latin.bc");
  return onPage(path.join(work, "latin.bc"), async (page) => {
    await follow(page, row(page, "says").locator(".pointer").last());
    assert.deepEqual([await heading(page), await targets(page)], ["r->y", ["b"]]);
  });
});

test("without source the page shows the IR, and holds no text of the source", () =>
  onPage(compile("scopes.c", "-O0"), async (page) => {
    await follow(page, page.locator(".row", { hasText: "call ptr @same(ptr noundef @b)" }).locator(".pointer"));
    assert.deepEqual(await targets(page), ["b"]);
    assert.doesNotMatch(await page.textContent("#data"), /name these lines/);
  }, { report: ["--no-source"] }));

test("names and source stay text", () => {
  const markup = "</script><!--<script><img src=x onerror=window.ran=1>";
  const source = path.join(work, "<i>&amp;.c");
  fs.writeFileSync(source, `// ${markup} /*DATA*/ /*SCRIPT*/\nint target __asm__("${markup}");\n`
    + "int main(void) { int *volatile held = &target; return /* é */ *held; } // reads\n");
  return onPage(compile(source, "-O0"), async (page) => {
    await follow(page, word(page, "reads", "held"));
    await page.fill("#search", "onerror");
    for (const selector of [".row", "#panel a", "#results a"]) assert.ok((await texts(page, selector)).join().includes(markup), selector);
    assert.ok((await texts(page, "nav a")).includes("<i>&amp;.c"));
    assert.equal(await page.evaluate(() => document.querySelectorAll("img, i").length + (window.ran ?? 0)), 0);
  });
});
