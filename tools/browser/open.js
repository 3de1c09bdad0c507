// Opens a report from its file, in the system's Chromium.
"use strict";
const { execFileSync } = require("node:child_process");
const { pathToFileURL } = require("node:url");
const { chromium } = require("playwright-core");

function launch() {
  const executablePath = execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim();
  return chromium.launch({ executablePath, args: ["--disable-quic"] });
}

/**
 * @param {import("playwright-core").Browser} browser
 * @param {string} file
 * @param {{width: number, height: number}} [viewport]
 */
async function open(browser, file, viewport = { width: 1400, height: 800 }) {
  const page = await browser.newPage({ viewport, offline: true });
  /** @type {Error[]} */
  const errors = [];
  page.on("pageerror", (error) => errors.push(error));
  await page.goto(pathToFileURL(file).href);
  return { page, errors };
}

module.exports = { launch, open };
