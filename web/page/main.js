// Joins the page's parts: every change of the text asks the server for fresh results, and stops the job before it.

import { ask, checkSize, limitRequests } from "./client.js";
import { find, make } from "./dom.js";
import * as editor from "./editor.js";
import { copyOf, onDrop, readText, save } from "./files.js";
import { askForScenario } from "./new-scenario.js";
import * as sliders from "./sliders.js";

/** @import { Message, Progress, Source } from "./client.js" */

/**
 * @typedef {object} Start What the server gives the page to begin with.
 * @property {{ name: string, text: string } | null} given
 * @property {{ name: string, title: string, text: string }[]} examples
 * @property {number} max_request_bytes
 */

const TYPING_PAUSE_MS = 250;
/** A job may run this long before its progress shows, or a slider stops it; so quick results keep up with a drag. */
const PATIENCE_MS = 300;
/** The slow sections start only after this long without a change. */
const SLOW_PAUSE_MS = 500;
/** It has no fit, so every slider moves its curves. */
const FIRST_EXAMPLE = "eyam";

const menu = find("scenarios", HTMLSelectElement);
const picker = find("picker", HTMLInputElement);
const results = find("results", HTMLElement);
const slowResults = find("slow-results", HTMLElement);
const work = find("work", HTMLElement);
const bar = find("progress", HTMLProgressElement);
const task = find("task", HTMLElement);
const pin = find("pin", HTMLButtonElement);
const unpin = find("unpin", HTMLButtonElement);

/** @type {Map<HTMLOptionElement, Source>} Each keeps its edits while another is shown. */
const sources = new Map();
/** @type {Source} */
let source = { name: "scenario.toml", text: "", files: [] };
/** @type {{ stop: AbortController, started: number } | null} */
let job = null;
/** @type {ReturnType<typeof setTimeout> | undefined} The refresh that is to come. */
let timer;
/** @type {ReturnType<typeof setTimeout> | undefined} The same for the slow sections. */
let slowTimer;
let hasUnsavedTyping = false;
/** @type {unknown} What the server needs to draw the result on show again. */
let shown = null;
/** @type {unknown} */
let pinned = null;

/** @param {Progress} progress */
function showProgress(progress) {
  work.hidden = false;
  if (task.textContent !== progress.task) task.textContent = progress.task;
  if (progress.finished === null) bar.removeAttribute("value");
  else bar.value = progress.finished;
}

function stop() {
  clearTimeout(timer);
  clearTimeout(slowTimer);
  timer = undefined;
  job?.stop.abort();
  job = null;
  work.hidden = true;
}

/**
 * Runs a job in place of any other, and shows what goes wrong.
 * @param {string} path
 * @param {(message: Message) => void} listen
 * @param {{ slow?: boolean }} options
 * @returns {Promise<Blob | undefined>} Nothing where it failed or was stopped.
 */
async function run(path, listen, options = {}) {
  stop();
  const own = (job = { stop: new AbortController(), started: performance.now() });
  const outcome = await ask(path, { ...source, pinned, ...options }, own.stop.signal, (message) => {
    if (job !== own) return;
    if (message.progress && performance.now() - own.started > PATIENCE_MS) showProgress(message.progress);
    listen(message);
  });
  if (job !== own) return undefined;
  job = null;
  work.hidden = true;
  editor.showProblem(outcome instanceof Blob ? null : outcome);
  return outcome instanceof Blob ? outcome : undefined;
}

/** @param {boolean} isStale Whether the results on show belong to an earlier text. */
function markStale(isStale) {
  results.classList.toggle("stale", isStale);
  pin.disabled = isStale;
}

async function refresh() {
  const [asked, text] = [source, source.text];
  const isCurrent = () => source === asked && source.text === text;
  const product = await run("live", (message) => {
    if (message.sliders && isCurrent()) sliders.show(message.sliders, slide);
  });
  const live = product && JSON.parse(await product.text());
  if (live && source === asked) {
    // The server has escaped all users' text in it.
    results.innerHTML = live.html;
    shown = live.pin;
    markStale(!isCurrent());
    if (!live.has_slow) {
      slowResults.replaceChildren();
      slowResults.classList.toggle("stale", !isCurrent());
    } else if (isCurrent() && slowResults.classList.contains("stale")) {
      slowTimer = setTimeout(refreshSlow, SLOW_PAUSE_MS);
    }
  }
  // A slider has moved meanwhile, and was waiting for this job.
  if (live && !job && timer !== undefined) await refresh();
}

/** The sections that take many runs stand under the others, so that those neither wait for them nor move. */
async function refreshSlow() {
  const [asked, text] = [source, source.text];
  const product = await run("live", () => {}, { slow: true });
  const live = product && JSON.parse(await product.text());
  if (!live || source !== asked) return;
  slowResults.innerHTML = live.html;
  slowResults.classList.toggle("stale", source.text !== text);
}

/** @param {number} delay */
function changed(delay) {
  source.text = editor.read();
  markStale(true);
  slowResults.classList.add("stale");
  clearTimeout(slowTimer);
  clearTimeout(timer);
  timer = setTimeout(refresh, delay);
}

function slide() {
  changed(job ? job.started + PATIENCE_MS - performance.now() : 0);
}

/**
 * @param {string} group
 * @param {string} label
 * @param {Source} added
 */
function addSource(group, label, added) {
  const parent = [...menu.querySelectorAll("optgroup")].find((each) => each.label === group);
  const option = make("option", { value: added.example ?? added.name }, label);
  (parent ?? menu.appendChild(make("optgroup", { label: group }))).append(option);
  sources.set(option, added);
  return option;
}

/** @param {HTMLOptionElement} option */
function choose(option) {
  stop();
  option.selected = true;
  const next = sources.get(option) ?? source;
  // One's own files may be versions of one question, but an example has other units and another scale.
  if (source.example || next.example) setPinned(null);
  source = next;
  document.title = `${source.name} - epicover`;
  editor.load(source.text);
  sliders.clear();
  results.replaceChildren();
  slowResults.replaceChildren();
  changed(0);
}

/**
 * Data files alone join the scenario on show. For one that it does not name, a new scenario is offered.
 * @param {File[]} files A scenario, data files, or both.
 */
async function open(files) {
  if (files.length === 0 || document.querySelector("dialog[open]")) return;
  const refusal = checkSize(files);
  if (refusal) return editor.showProblem(refusal);
  const scenario = files.find((file) => /\.toml$/i.test(file.name));
  const data = await Promise.all(files.filter((file) => file !== scenario).map(copyOf));
  const add = (/** @type {string} */ name, /** @type {string} */ text) =>
    choose(addSource("Your files", name, { name, text, files: data }));
  if (scenario) return add(scenario.name, await readText(scenario));
  if (data.length === 1 && !isNamed(data[0])) {
    const name = `${data[0].name.replace(/(\.\w+)+$/, "")}.toml`;
    const outcome = await askForScenario(data[0], name);
    if (outcome === "cancel") return;
    if (outcome !== "attach") return add(name, outcome.text);
  }
  source.files = [...data, ...source.files.filter((old) => data.every((file) => file.name !== old.name))];
  changed(0);
}

/**
 * Whether the scenario on show has the file's name in quotes, alone or after a folder.
 * @param {File} file
 */
function isNamed(file) {
  return [...`"'/\\`].some((before) => [...`"'`].some((after) => source.text.includes(before + file.name + after)));
}

/** @param {string} extension */
async function saveReport(extension) {
  const name = `${source.name.replace(/\.toml$/i, "")}.${extension}`;
  const product = await run(`report.${extension}`, () => {});
  if (!product) return;
  save(name, product);
  if (document.querySelector("#output > .stale")) await refresh();
}

/** @param {unknown} result */
function setPinned(result) {
  pinned = result;
  unpin.hidden = result === null;
}

async function start() {
  const response = await fetch("scenarios.json");
  if (!response.ok) throw new Error(await response.text());
  /** @type {Start} */
  const { given, examples, max_request_bytes } = await response.json();
  limitRequests(max_request_bytes);
  const own = given && addSource("Your files", given.name, { ...given, files: [] });
  const options = examples.map(({ name, title, text }) =>
    addSource("Examples", title || name, { name: `${name}.toml`, text, example: name, files: [] }),
  );
  choose(own ?? options.find((option) => option.value === FIRST_EXAMPLE) ?? options[0]);
}

/**
 * @param {string} id
 * @param {() => unknown} action
 */
function onClick(id, action) {
  find(id, HTMLButtonElement).addEventListener("click", action);
}

/** @param {Error} error */
const showError = (error) => editor.showProblem({ text: error.message });

editor.onType(() => {
  hasUnsavedTyping = true;
  sliders.suspend();
  stop();
  changed(TYPING_PAUSE_MS);
});
menu.addEventListener("change", () => choose(menu.selectedOptions[0]));
picker.addEventListener("change", () => {
  open([...(picker.files ?? [])]).catch(showError);
  picker.value = "";
});
onDrop(find("drop", HTMLElement), (files) => open(files).catch(showError));
onClick("open", () => picker.click());
onClick("stop", stop);
onClick("pin", () => {
  setPinned(shown);
  return refresh();
});
onClick("unpin", () => {
  pin.focus();
  setPinned(null);
  return refresh();
});
onClick("save-html", () => saveReport("html"));
onClick("save-xlsx", () => saveReport("xlsx"));
onClick("save-toml", () => {
  save(source.name, source.text);
  hasUnsavedTyping = false;
});
addEventListener("beforeunload", (event) => hasUnsavedTyping && event.preventDefault());
start().catch(showError);
