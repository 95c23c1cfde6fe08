// Joins the page's parts: every change of the text asks the server for fresh results, and stops the job before it.

import { ask } from "./client.js";
import { find, make } from "./dom.js";
import * as editor from "./editor.js";
import { copyOf, readText, save } from "./files.js";
import * as sliders from "./sliders.js";

/** @import { Message, Progress, Source } from "./client.js" */

const TYPING_PAUSE_MS = 250;
/** A job may run this long before its progress shows, or a slider stops it; so quick results keep up with a drag. */
const PATIENCE_MS = 300;
/** It has no fit, so every slider moves its curves. */
const FIRST_EXAMPLE = "eyam";

const menu = find("scenarios", HTMLSelectElement);
const picker = find("picker", HTMLInputElement);
const results = find("results", HTMLElement);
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
  timer = undefined;
  job?.stop.abort();
  job = null;
  work.hidden = true;
}

/**
 * Runs a job in place of any other, and shows what goes wrong.
 * @param {string} path
 * @param {(message: Message) => void} listen
 * @returns {Promise<Blob | undefined>} Nothing where it failed or was stopped.
 */
async function run(path, listen) {
  stop();
  const own = (job = { stop: new AbortController(), started: performance.now() });
  const outcome = await ask(path, { ...source, pinned }, own.stop.signal, (message) => {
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
  }
  // A slider has moved meanwhile, and was waiting for this job.
  if (live && !job && timer !== undefined) await refresh();
}

/** @param {number} delay */
function changed(delay) {
  source.text = editor.read();
  markStale(true);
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
  changed(0);
}

/** @param {File[]} files A scenario, data files, or both. Data files alone join the scenario on show. */
async function open(files) {
  const scenario = files.find((file) => /\.toml$/i.test(file.name));
  const data = await Promise.all(files.filter((file) => file !== scenario).map(copyOf));
  if (scenario) {
    choose(addSource("Your files", scenario.name, { name: scenario.name, text: await readText(scenario), files: data }));
  } else {
    source.files = [...data, ...source.files.filter((old) => data.every((file) => file.name !== old.name))];
    changed(0);
  }
}

/** @param {string} extension */
async function saveReport(extension) {
  const name = `${source.name.replace(/\.toml$/i, "")}.${extension}`;
  const product = await run(`report.${extension}`, () => {});
  if (!product) return;
  save(name, product);
  if (results.classList.contains("stale")) await refresh();
}

/** @param {unknown} result */
function setPinned(result) {
  pinned = result;
  unpin.hidden = result === null;
}

async function start() {
  const response = await fetch("scenarios.json");
  if (!response.ok) throw new Error(await response.text());
  /** @type {{ given: { name: string, text: string } | null, examples: { name: string, title: string, text: string }[] }} */
  const { given, examples } = await response.json();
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
