// A slider and a number box for each number in the scenario. Moving one rewrites that number in the text.

import { find, make } from "./dom.js";
import { replace } from "./editor.js";

/**
 * @typedef {object} Slider As the server finds it.
 * @property {string} section
 * @property {string} label
 * @property {number} value
 * @property {number} start Where the number begins in the text.
 * @property {number} end
 * @property {string} before
 * @property {string} after
 * @property {boolean} is_whole
 * @property {boolean} is_share
 * @property {string | null} note
 */

/** @typedef {{ slider: Slider, range: HTMLInputElement, box: HTMLInputElement }} Row */

const panel = find("sliders", HTMLElement);

/** @type {Row[]} */
let rows = [];
/** What the rows were built for. While it holds they are kept, and with them a drag or the keyboard's focus. */
let built = "";

/**
 * A 0 has no size of its own, so it takes that of its kin: the other age groups, or for a date the horizon.
 * @param {Slider} zero
 */
function reachOfZero(zero) {
  const stem = (/** @type {Slider} */ slider) => slider.label.split(" (")[0];
  const kin = rows.map((row) => row.slider).filter((each) => stem(each) === (zero.label === "start" ? "until" : stem(zero)));
  return Math.max(...kin.map((each) => Math.abs(each.value)), 0) || (zero.is_whole ? 100 : 1);
}

/**
 * Spans 0 to about twice the value, in round steps.
 * @param {Row} row
 */
function centre({ slider, range }) {
  const reach = slider.is_share ? 1 : 2 * Math.abs(slider.value) || reachOfZero(slider);
  const step = Math.max(Number(`1e${Math.floor(Math.log10(reach / 100))}`), slider.is_whole ? 1 : 0);
  const most = Number((Math.ceil(reach / step) * step).toPrecision(12));
  const needsToBePositive = slider.before !== "" || slider.section === "run";
  range.min = String(slider.value < 0 ? -most : needsToBePositive ? step : 0);
  range.max = String(most);
  range.step = String(step);
  range.value = String(slider.value);
}

/**
 * @param {Slider} moved
 * @param {number} value
 */
function rewrite(moved, value) {
  // TOML's integers end at 2^63, and JavaScript writes no exponent until 1e21.
  const typed = Math.abs(value) < 1e15 ? String(value) : value.toExponential();
  const shift = typed.length - (moved.end - moved.start);
  replace(moved.start, moved.end, typed);
  for (const { slider } of rows) {
    if (slider.start > moved.start) slider.start += shift;
    if (slider.start >= moved.start) slider.end += shift;
  }
  moved.value = value;
}

/**
 * @param {Slider} slider
 * @param {() => void} onMove
 */
function addRow(slider, onMove) {
  const id = `slider-${rows.length}`;
  const range = make("input", { type: "range", id });
  const box = make("input", { type: "number", step: "any", ariaLabel: `${slider.label}, exact value` });
  const row = { slider, range, box };
  range.addEventListener("input", () => {
    box.value = range.value;
    rewrite(row.slider, range.valueAsNumber);
    onMove();
  });
  // Let go at the end of its track, a slider gets a longer one.
  range.addEventListener("pointerup", () => range.valueAsNumber === Number(range.max) && centre(row));
  box.addEventListener("change", () => {
    if (!Number.isFinite(box.valueAsNumber)) box.value = String(row.slider.value);
    rewrite(row.slider, box.valueAsNumber);
    centre(row);
    onMove();
  });
  box.value = String(slider.value);
  if (rows.at(-1)?.slider.section !== slider.section) panel.append(make("h2", {}, slider.section));
  const words = slider.label.replace(/^benefits\.(.*)\.amount/, "$1").split(/(?<=[._])/);
  const label = make("label", { htmlFor: id }, ...words.flatMap((word) => [word, make("wbr", {})]));
  const note = slider.note ? [make("small", {}, slider.note)] : [];
  panel.append(make("div", { className: "slider" }, label, range, make("span", {}, slider.before, box, slider.after), ...note));
  rows.push(row);
}

/** After typing, the sliders no longer know where their numbers stand. */
export function suspend() {
  panel.inert = true;
}

export function clear() {
  panel.replaceChildren();
  rows = [];
  built = "";
}

/**
 * @param {Slider[]} sliders Those of the text as it now stands.
 * @param {() => void} onMove
 */
export function show(sliders, onMove) {
  // Half-typed TOML has none; the old ones stay, suspended, so that the page does not jump.
  if (sliders.length === 0) return;
  panel.inert = false;
  const wanted = JSON.stringify(sliders.map((each) => [each.section, each.label, each.before, each.after, each.note]));
  if (wanted !== built) {
    clear();
    built = wanted;
    sliders.forEach((slider) => addRow(slider, onMove));
    rows.forEach(centre);
  }
  rows.forEach((row, index) => {
    const before = row.slider.value;
    row.slider = sliders[index];
    if (row.slider.value === before) return;
    row.box.value = String(row.slider.value);
    centre(row);
  });
}
