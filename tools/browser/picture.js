// Pictures the demo's report, with one pointer and its chain open. usage: picture.js PAGE PICTURE
"use strict";
const { launch, open } = require("./open.js");

async function main() {
  const browser = await launch();
  const { page } = await open(browser, process.argv[2], { width: 1280, height: 640 });
  await page.locator(".row", { hasText: "2 * *count" }).locator(".pointer", { hasText: "count" }).last().click();
  await page.getByText("why", { exact: true }).first().click();
  await page.locator("#view").evaluate((view) => view.scrollTo(0, 170));
  await page.screenshot({ path: process.argv[3] });
  await browser.close();
}

main();
