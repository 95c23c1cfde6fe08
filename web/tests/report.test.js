// The HTML report, opened from disk with no network.

import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import {
  EXAMPLES, HOSTILE, PHONE, assertMarkupStayedText, assertNoSidewaysScroll, epicover, holdsNumber, hoverText, scratch, visit, write,
} from "./support.js";

const EYAM = join(EXAMPLES, "eyam.toml");

/**
 * @param {string} scenario
 * @param {string[]} words
 */
function report(scenario, ...words) {
  const path = join(scratch, "report.html");
  epicover("report", scenario, "--out", path, ...words);
  return pathToFileURL(path).href;
}

for (const name of readdirSync(EXAMPLES).filter((file) => file.endsWith(".toml"))) {
  test(`the report on ${name} opens offline and fits a phone`, async (t) => {
    const page = await visit(t, report(join(EXAMPLES, name), "--runs", "20"), { ...PHONE, offline: true });
    assert.ok((await page.locator("figure svg").count()) >= 2);
    assert.deepEqual(await page.locator(".failure").allInnerTexts(), []);
    assert.doesNotMatch(await page.locator("main").innerText(), /\bNaN\b|\bundefined\b/);
    await assertNoSidewaysScroll(page);
  });
}

test("the report leads with the program's premium, also without scripts", async (t) => {
  const page = await visit(t, report(EYAM), { javaScriptEnabled: false });
  const { premium } = JSON.parse(epicover("price", EYAM, "--json"));
  assert.ok(holdsNumber(await page.locator(".headlines").innerText(), premium.net));
});

test("pointing at a chart shows the values there", async (t) => {
  const text = await hoverText(await visit(t, report(EYAM)));
  /** @type {{ reserve: { times: number[], values: number[] } }} */
  const { reserve } = JSON.parse(epicover("price", EYAM, "--json"));
  assert.ok(reserve.times.some((time, index) => holdsNumber(text, time) && holdsNumber(text, Math.abs(reserve.values[index]))), text);
});

test("markup in titles and names stays text", async (t) => {
  const page = await visit(t, report(write("hostile.toml", HOSTILE.text)), PHONE);
  assert.equal(await page.title(), HOSTILE.markup);
  assert.equal(await page.locator("h1").innerText(), HOSTILE.markup);
  await assertMarkupStayedText(page);
  await assertNoSidewaysScroll(page);
});
