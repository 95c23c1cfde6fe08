// The scenario's text, with line numbers, and a problem shown at its line.

import { find } from "./dom.js";

/** @import { Problem } from "./client.js" */

const text = find("text", HTMLTextAreaElement);
const numbers = find("numbers", HTMLElement);
const mark = find("mark", HTMLElement);
const box = find("problem", HTMLElement);
const message = find("problem-text", HTMLElement);
const goToLine = find("go-to-line", HTMLButtonElement);

let lineCount = 0;
/** From 1; 0 where no line is at fault. */
let faultyLine = 0;

const lineHeight = () => parseFloat(getComputedStyle(text).lineHeight);

function align() {
  numbers.style.translate = `0 ${-text.scrollTop}px`;
  mark.style.translate = `0 ${(faultyLine - 1) * lineHeight() - text.scrollTop}px`;
}

function renumber() {
  const count = text.value.split("\n").length;
  if (count !== lineCount) numbers.textContent = Array.from({ length: count }, (_, index) => index + 1).join("\n");
  lineCount = count;
  align();
}

/** @param {number} line */
function reveal(line) {
  const top = (line - 1) * lineHeight();
  const isInView = top >= text.scrollTop && top + 2 * lineHeight() <= text.scrollTop + text.clientHeight;
  if (!isInView) text.scrollTop = top - text.clientHeight / 2;
}

export const read = () => text.value;

/** @param {string} value */
export function load(value) {
  text.value = value;
  text.setSelectionRange(0, 0);
  text.scrollTo(0, 0);
  showProblem(null);
  renumber();
}

/**
 * Rewrites part of a line, and brings it into view.
 * @param {number} start
 * @param {number} end
 * @param {string} value
 */
export function replace(start, end, value) {
  text.setRangeText(value, start, end);
  reveal(text.value.slice(0, start).split("\n").length);
}

/** @param {() => void} listener */
export function onType(listener) {
  text.addEventListener("input", listener);
}

/** @param {Problem | null} problem */
export function showProblem(problem) {
  faultyLine = problem?.line ?? 0;
  box.hidden = !problem;
  mark.hidden = goToLine.hidden = faultyLine === 0;
  text.ariaInvalid = String(faultyLine > 0);
  goToLine.textContent = `Go to line ${faultyLine}`;
  const hint = problem?.data_file ? `\n\nTo supply ${problem.data_file} from elsewhere, choose it with Open files.` : "";
  message.textContent = (problem?.text ?? "") + hint;
  // The text must not move under someone who is typing.
  if (faultyLine > 0 && document.activeElement !== text) reveal(faultyLine);
  align();
}

text.addEventListener("input", renumber);
text.addEventListener("scroll", align);
goToLine.addEventListener("click", () => {
  const lines = text.value.split("\n", faultyLine);
  const end = lines.join("\n").length;
  text.focus();
  text.setSelectionRange(end - (lines.at(-1)?.length ?? 0), end);
  reveal(faultyLine);
});
