// What the browser tests share: the program, a scratch folder, and pages that are watched for errors.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after } from "node:test";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

/** @import { TestContext } from "node:test" */
/** @import { BrowserContextOptions, Page } from "playwright-core" */

const EPICOVER = process.env.EPICOVER ?? assert.fail("run these tests with web/test");

export const EXAMPLES = fileURLToPath(new URL("../../examples", import.meta.url));
export const PHONE = { viewport: { width: 360, height: 740 } };

const MARKUP = "</title></script><script>window.ran=1</script><img src=x onerror=window.ran=1>";

/** Markup in every place that takes a user's text. */
export const HOSTILE = {
  markup: MARKUP,
  text: `title = "${MARKUP}"
currency = "<img src=y>"
model = { use = "sir" }
parameters = { beta = 0.5, gamma = 0.2 }
centres = { "${MARKUP}" = { S = 90, I = 2 }, "=1+1" = { S = 50, I = 1 } }
run = { until = 60 }
policy = { payers = ["S"], benefits = { "${MARKUP}" = { while_in = "I", amount = 1 } } }
`,
};

export const scratch = mkdtempSync(join(tmpdir(), "epicover-"));

const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM,
  // Chromium does not start as root with its sandbox on.
  chromiumSandbox: process.getuid?.() !== 0,
  args: ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic", "--disable-gpu"],
});

after(async () => {
  await browser.close();
  rmSync(scratch, { recursive: true });
});

/**
 * Writes a scratch file and gives its path.
 * @param {string} name
 * @param {string | Uint8Array} contents
 */
export function write(name, contents) {
  writeFileSync(join(scratch, name), contents);
  return join(scratch, name);
}

/** @param {string[]} words */
export function epicover(...words) {
  return execFileSync(EPICOVER, words, { encoding: "utf8", stdio: "pipe" });
}

/**
 * Starts a server that lasts as long as the test.
 * @param {TestContext} test
 * @param {string[]} words
 */
export async function serve(test, ...words) {
  const server = spawn(EPICOVER, ["serve", "--port", "0", ...words], { stdio: ["ignore", "pipe", "inherit"] });
  test.after(() => server.kill());
  const [said] = await Promise.race([once(server.stdout, "data"), once(server, "exit")]);
  return { server, address: /http:\S+/.exec(String(said))?.[0] ?? assert.fail("the server did not start") };
}

/**
 * Opens a page. The test fails on an error in a script, a breach of the page's policy, or a request for anything
 * whose address does not begin with the page's own.
 * @param {TestContext} test
 * @param {string} address
 * @param {BrowserContextOptions} options
 */
export async function visit(test, address, options = {}) {
  const page = await browser.newPage({ viewport: { width: 1360, height: 860 }, ...options });
  /** @type {string[]} */
  const faults = [];
  page.setDefaultTimeout(120_000);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /Content.Security.Policy/i.test(message.text()) && faults.push(message.text()));
  page.on("request", (request) => request.url().startsWith(address) || faults.push(`asked for ${request.url()}`));
  test.after(async () => {
    await page.context().close();
    assert.deepEqual(faults, []);
  });
  await page.goto(address);
  return page;
}

/** @param {Page} page */
export async function assertNoSidewaysScroll(page) {
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth - document.documentElement.clientWidth), 0);
}

/** @param {Page} page */
export async function assertMarkupStayedText(page) {
  assert.equal(await page.evaluate(() => "ran" in window), false);
  assert.equal(await page.locator(".report img, .report script:text('window.ran'), #sliders img").count(), 0);
  assert.ok((await page.locator(".report").textContent())?.includes(MARKUP));
}

/**
 * Points at the middle of the first chart of curves, and gives the text that appears.
 * @param {Page} page
 */
export async function hoverText(page) {
  const columns = page.locator(".report svg", { has: page.locator('rect[fill-opacity="0"]') }).first().locator('rect[fill-opacity="0"]');
  await columns.nth(Math.floor((await columns.count()) / 2)).scrollIntoViewIfNeeded();
  // Scrolling hides the text, and its event comes with the next frame.
  await page.evaluate(() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))));
  await columns.nth(Math.floor((await columns.count()) / 2)).hover({ force: true });
  return await page.getByRole("tooltip").innerText();
}

/**
 * Whether `text` holds `expected`, to four digits or better.
 * @param {string} text
 * @param {number} expected
 */
export function holdsNumber(text, expected) {
  const numbers = text.replace(/(?<=\d)[,\u2009\u202f](?=\d{3})/g, "").match(/\d+(\.\d+)?(e-?\d+)?/g) ?? [];
  return numbers.some((number) => Math.abs(Number(number) / expected - 1) < 5e-4);
}
