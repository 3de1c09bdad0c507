// Prints how long each report takes to open, and to answer a click. usage: measure.js PAGE...
"use strict";
const { statSync } = require("node:fs");
const { basename } = require("node:path");
const { launch, open } = require("./open.js");

const CLICKS = 60;

/** Clicks the pointers of the widest rows of the overview, each until the next frame is drawn. */
async function clickAbout(/** @type {number} */ count) {
  const follow = (/** @type {Element} */ anchor) => new Promise((done) => {
    addEventListener("hashchange", () => requestAnimationFrame(() => setTimeout(done)), { once: true });
    location.hash = anchor.getAttribute("href") ?? "";
  });
  await follow(/** @type {Element} */ (document.querySelector("nav a")));
  const times = [];
  for (const row of [...document.querySelectorAll('.loss a[href*="column"]')]) {
    await follow(row);
    const words = [...document.querySelectorAll(".here .pointer")].filter((it) => it.getAttribute("href") !== location.hash);
    for (const word of words.slice(0, count - times.length)) {
      const start = performance.now();
      await follow(word);
      times.push(performance.now() - start);
    }
  }
  return times.sort((a, b) => a - b);
}

async function main() {
  const browser = await launch();
  console.log("| page | MB | seconds to open | clicks | median ms | slowest ms |\n|---|---|---|---|---|---|");
  for (const file of process.argv.slice(2)) {
    const { page, errors } = await open(browser, file);
    await page.waitForSelector(".row");
    const seconds = (await page.evaluate(() => performance.now())) / 1000;
    const times = await page.evaluate(clickAbout, CLICKS);
    if (errors.length) throw errors[0];
    const [median, slowest] = [times[times.length >> 1], times[times.length - 1]].map(Math.round);
    const size = (statSync(file).size / 1e6).toFixed(0);
    console.log(`| ${basename(file, ".html")} | ${size} | ${seconds.toFixed(1)} | ${times.length} | ${median} | ${slowest} |`);
    await page.close();
  }
  await browser.close();
}

main();
