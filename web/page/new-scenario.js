// The form that turns a file of new cases into a scenario, as `epicover new --data` does.

import { ask } from "./client.js";
import { find } from "./dom.js";

const dialog = find("new", HTMLDialogElement);
const form = find("new-form", HTMLFormElement);
const fileName = find("new-file", HTMLElement);
const problem = find("new-problem", HTMLElement);
const submit = find("new-submit", HTMLButtonElement);

/** The fields that are filled in, under the names of the command's flags. */
function readOptions() {
  const filled = [...form.querySelectorAll("input, select")].flatMap((field) =>
    (field instanceof HTMLInputElement || field instanceof HTMLSelectElement) && field.value.trim() ? [field] : [],
  );
  return Object.fromEntries(
    filled.map(({ name, type, value, dataset }) => {
      if (type === "number") return [name, Number(value)];
      return [name, "list" in dataset ? value.split(";").map((part) => part.trim()).filter(Boolean) : value.trim()];
    }),
  );
}

/**
 * Asks what the file does not say, until the server can write a scenario for it.
 * @param {File} file
 * @param {string} name The scenario's file name.
 * @returns {Promise<{ text: string } | "attach" | "cancel">}
 */
export function askForScenario(file, name) {
  const asking = new AbortController();
  const { signal } = asking;
  form.reset();
  fileName.textContent = file.name;
  problem.hidden = true;
  submit.disabled = false;
  dialog.returnValue = "";
  dialog.showModal();

  /** @type {{ text: string } | undefined} */
  let written;
  /** @param {SubmitEvent} event */
  async function write(event) {
    if (event.submitter !== submit) return;
    event.preventDefault();
    submit.disabled = true;
    const outcome = await ask("scenario.toml", { name, text: "", files: [file], data: readOptions() }, signal, () => {});
    if (signal.aborted) return;
    if (outcome instanceof Blob) {
      written = { text: await outcome.text() };
      dialog.close();
    } else {
      problem.textContent = outcome.text;
      problem.hidden = submit.disabled = false;
      find("new-reading", HTMLDetailsElement).open = true;
    }
  }
  form.addEventListener("submit", write, { signal });
  return new Promise((resolve) => {
    const finish = () => {
      asking.abort();
      resolve(written ?? (dialog.returnValue === "attach" ? "attach" : "cancel"));
    };
    dialog.addEventListener("close", finish, { signal });
  });
}
