// The live page, against a real server.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import {
  EXAMPLES, HOSTILE, PHONE, assertMarkupStayedText, assertNoSidewaysScroll, epicover, holdsNumber, hoverText, serve, visit, write,
} from "./support.js";

/** @import { Page } from "playwright-core" */

const EYAM = join(EXAMPLES, "eyam.toml");
const EYAM_TEXT = readFileSync(EYAM, "utf8");

/** Far more work than any test waits for. */
const ENDLESS = `model = { use = "sis" }
parameters = { beta = 0.4, gamma = 0.2 }
initial = { S = 1000, I = 1000 }
run = { until = 500, method = "gillespie", runs = 1000000 }
`;

/**
 * Waits for the results of the text as it stands.
 * @param {Page} page
 */
const settled = (page) => page.locator("#results:not(.stale) .report").waitFor();

/** @param {Page} page */
const editor = (page) => page.getByRole("textbox", { name: "Scenario, in TOML" });

/**
 * @param {Page} page
 * @param {string} name
 */
const slider = (page, name) => page.getByRole("slider", { name, exact: true });

/**
 * @param {Page} page
 * @param {string} name
 */
const press = (page, name) => page.getByRole("button", { name, exact: true }).click();

/**
 * Drops a file that holds `text`, so many times over.
 * @param {Page} page
 * @param {string} name
 * @param {string} text
 */
async function drop(page, name, text, repeats = 1) {
  const dataTransfer = await page.evaluateHandle(
    (file) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([file.text.repeat(file.repeats)], file.name));
      return transfer;
    },
    { name, text, repeats },
  );
  await page.dispatchEvent("#output", "dragover", { dataTransfer });
  assert.ok(await page.locator("#drop").isVisible());
  await page.dispatchEvent("#drop", "drop", { dataTransfer });
}

/**
 * Checks the premium on show against the command's, for the text in the editor; and gives it.
 * @param {Page} page
 * @returns {Promise<number>}
 */
async function checkPremium(page) {
  await settled(page);
  const { premium } = JSON.parse(epicover("price", write("shown.toml", await editor(page).inputValue()), "--json"));
  const shown = (await page.locator(".headlines .value").allInnerTexts()).join("; ");
  assert.ok(holdsNumber(shown, premium.net), `${premium.net} is not in ${shown}`);
  return premium.net;
}

/**
 * @param {import("node:test").TestContext} t
 * @param {import("playwright-core").BrowserContextOptions} [options]
 */
async function openEyam(t, options) {
  const page = await visit(t, (await serve(t, EYAM)).address, options);
  await settled(page);
  return page;
}

test("dragging a slider rewrites its number alone, and the premium follows", async (t) => {
  const page = await openEyam(t);
  const before = await checkPremium(page);
  const track = (await slider(page, "beta").boundingBox()) ?? assert.fail("no slider");
  await page.mouse.move(track.x + track.width / 2, track.y + track.height / 2);
  await page.mouse.down();
  await page.mouse.move(track.x + 0.8 * track.width, track.y + track.height / 2, { steps: 12 });
  assert.ok((await checkPremium(page)) > before);
  await page.mouse.up();
  assert.equal(await editor(page).inputValue(), EYAM_TEXT.replace("4.4773", await slider(page, "beta").inputValue()));
  assert.match(await hoverText(page), /\d/);
});

test("sliders work by keyboard, keep the focus, and follow typing", async (t) => {
  const page = await openEyam(t);
  await slider(page, "beta").focus();
  await page.keyboard.press("Tab");
  await page.keyboard.type("5.123456");
  await page.keyboard.press("Tab");
  await page.keyboard.press("ArrowRight");
  await settled(page);
  await page.keyboard.press("ArrowRight");
  assert.equal(await editor(page).inputValue(), EYAM_TEXT.replace("4.4773", "5.123456").replace("2.73", "2.75"));
  await checkPremium(page);

  const typed = `# Čačak 🦠\n${EYAM_TEXT.replace("2.73", '"1/0.4"')}`;
  await editor(page).fill(typed);
  await settled(page);
  await slider(page, "gamma").fill("0.5");
  await slider(page, "I").press("ArrowLeft");
  assert.equal(await editor(page).inputValue(), typed.replace("1/0.4", "1/0.5").replace("I = 7", "I = 6"));
  await checkPremium(page);
});

test("an error is shown at its line, until it is mended", async (t) => {
  const page = await openEyam(t);
  const line = EYAM_TEXT.split("\n").findIndex((text) => text.startsWith("until")) + 1;
  await editor(page).fill(EYAM_TEXT.replace("until =", "untl ="));
  await press(page, `Go to line ${line}`);
  assert.match(await page.getByRole("alert").innerText(), /did you mean `until`/);
  assert.ok(await page.locator("#mark").isVisible());
  await page.keyboard.type("until = 5");
  await settled(page);
  assert.equal(await editor(page).inputValue(), EYAM_TEXT);
  assert.equal(await page.getByRole("alert").count(), 0);
});

test("a pinned result stays beside the next", async (t) => {
  const page = await openEyam(t);
  const before = await checkPremium(page);
  await press(page, "Pin result");
  await slider(page, "beta").fill("6");
  await checkPremium(page);
  assert.ok(holdsNumber((await page.locator(".headlines .pinned").allInnerTexts()).join("; "), before));
  await press(page, "Unpin");
  await page.locator(".headlines .pinned").first().waitFor({ state: "detached" });
});

test("the scenario, the report and the workbook download as edited", async (t) => {
  const page = await openEyam(t);
  await slider(page, "beta").fill("6");
  const edited = write("edited.toml", EYAM_TEXT.replace("4.4773", "6"));
  for (const [button, extension] of [["Scenario", "toml"], ["Report", "html"], ["Workbook", "xlsx"]]) {
    const [download] = await Promise.all([page.waitForEvent("download"), press(page, button)]);
    const expected = edited.replace(/toml$/, extension);
    if (extension !== "toml") epicover("report", edited, "--out", expected);
    assert.equal(download.suggestedFilename(), `eyam.${extension}`);
    assert.ok(readFileSync(await download.path()).equals(readFileSync(expected)), `the ${button} differs`);
  }
});

test("a long run shows progress, and the next change cancels it", async (t) => {
  const page = await openEyam(t);
  // More runs than the server takes at once: the last result comes only if each has really stopped.
  for (let run = 0; run < 9; run++) {
    await editor(page).fill(`${ENDLESS}# ${run}`);
    await page.locator("progress[value]").waitFor();
  }
  await press(page, "Stop");
  assert.ok(await page.getByRole("progressbar").isHidden());
  await editor(page).fill(EYAM_TEXT);
  await checkPremium(page);
});

test("a scenario opens from a file, and its data file after it", async (t) => {
  const page = await visit(t, (await serve(t)).address);
  await settled(page);
  const ring = `# Čačak\r\n${readFileSync(join(EXAMPLES, "ring.toml"), "utf8")}`;
  const files = [write("Ring.TOML", Buffer.from(`\ufeff${ring}`, "utf16le")), join(EXAMPLES, "ring-towns.csv")];
  const [chooser] = await Promise.all([page.waitForEvent("filechooser"), press(page, "Open files…")]);
  await chooser.setFiles(files);
  assert.match(await page.getByRole("alert").innerText(), /ring-roads\.csv.*Open files/s);
  assert.equal(await editor(page).inputValue(), ring.replace("\r", ""));
  await page.locator("#picker").setInputFiles(join(EXAMPLES, "ring-roads.csv"));
  await settled(page);
  assert.match((await page.locator("#results").textContent()) ?? "", /town12/);
});

test("a dropped file of cases gives the forecast and premium of the command", async (t) => {
  const page = await visit(t, (await serve(t)).address);
  await settled(page);
  const weekly = [12, 20, 31, 55, 80, 131, 190, 262, 330, 371, 365, 322];
  const rows = weekly.flatMap((cases, week) => {
    const date = new Date(Date.UTC(2024, 0, 7 + 7 * week)).toISOString().slice(0, 10);
    return [`${date},port,${cases}`, `${date},hill,1`];
  });
  const table = `date,town,cases\n${rows.join("\n")}\n`;
  await drop(page, "weekly cases.csv", table);
  await page.getByLabel("Population", { exact: true }).fill("200000");
  await page.getByText("How to read the file").click();
  await page.getByLabel("Rows to keep").fill("town=prot");
  await press(page, "Forecast");
  assert.match(await page.getByRole("dialog").getByRole("alert").innerText(), /port/);
  await page.getByLabel("Rows to keep").fill("town=port");
  await press(page, "Forecast");
  await page.getByRole("dialog").waitFor({ state: "hidden" });
  await page.locator("#output").getByRole("heading", { name: /forecast/i }).first().waitFor();
  assert.equal(await page.title(), "weekly cases.toml - epicover");
  write("weekly cases.csv", table);
  await checkPremium(page);
  assert.deepEqual(await page.locator("#problem:visible, .failure").allInnerTexts(), []);
});

test("a dropped file can join the open scenario, and one that is too large is refused with its size", async (t) => {
  const page = await openEyam(t);
  await drop(page, "towns.csv", "centre,S,I\nhill,90,1\nport,50,2\n");
  await press(page, "Add to the open scenario");
  await drop(page, "huge.csv", "0123456789", 7 * 2 ** 20);
  await page.getByRole("alert").filter({ hasText: /huge\.csv.* 70 MB.* 64 MB.*epicover serve/ }).waitFor();
  await editor(page).fill(`model.use = "sir"\nparameters = { beta = 0.4, gamma = 0.2 }\ncentres.file = "towns.csv"\nrun.until = 50`);
  await settled(page);
  assert.match((await page.locator("#results").textContent()) ?? "", /hill/);
});

test("the slow sections follow the quick ones, and follow a slider too", async (t) => {
  const page = await visit(t, (await serve(t, join(EXAMPLES, "influenza.toml"))).address);
  const slow = page.locator("#slow-results:not(.stale) .report");
  const before = await slow.innerText();
  assert.match(before, /net benefit/i);
  await slider(page, "doses").press("ArrowLeft");
  assert.notEqual(await slow.innerText(), before);
});

test("every example shows its results on a phone", async (t) => {
  const page = await visit(t, (await serve(t)).address, PHONE);
  await settled(page);
  for (const label of await page.locator("#scenarios option").allInnerTexts()) {
    await page.getByRole("combobox").selectOption({ label });
    await editor(page).fill((await editor(page).inputValue()).replace(/^runs = \d+/m, "runs = 20"));
    await page.locator("#results:not(.stale) .report, #problem:visible").waitFor();
    assert.deepEqual(await page.locator("#problem:visible, .failure").allInnerTexts(), [], label);
    assert.ok((await page.getByRole("slider").count()) > 0, label);
    await assertNoSidewaysScroll(page);
  }
});

test("markup stays text in results, sliders and errors", async (t) => {
  const page = await visit(t, (await serve(t, write("hostile.toml", HOSTILE.text))).address, PHONE);
  await settled(page);
  await assertMarkupStayedText(page);
  await assertNoSidewaysScroll(page);
  await editor(page).fill(`"<img src=z>" = 1`);
  assert.match(await page.getByRole("alert").innerText(), /<img src=z>/);
});

test("the page says when its server has gone", async (t) => {
  const { server, address } = await serve(t);
  const page = await visit(t, address);
  await settled(page);
  server.kill("SIGINT");
  await once(server, "exit");
  await slider(page, "beta").fill("6");
  assert.match(await page.getByRole("alert").innerText(), /does not answer/);
});
