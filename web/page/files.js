// Files in and out of the browser.

/**
 * A scenario's text, from UTF-8, from UTF-16 with its mark, or else from the Western Windows code page.
 * @param {File} file
 */
export async function readText(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.subarray(0, 2).join()] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

/**
 * A copy in memory: a browser refuses to send a chosen file once it has changed on disk.
 * @param {File} file
 */
export async function copyOf(file) {
  return new File([await file.arrayBuffer()], file.name);
}

/**
 * @param {string} name
 * @param {BlobPart} contents
 */
export function save(name, contents) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([contents], { type: "application/octet-stream" }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/**
 * Takes files that are dropped anywhere on the page, which the browser would otherwise open in the page's place.
 * @param {HTMLElement} hint Shown while files are held over the page.
 * @param {(files: File[]) => void} listener
 */
export function onDrop(hint, listener) {
  const hasFiles = (/** @type {DragEvent} */ event) => event.dataTransfer?.types.includes("Files");
  addEventListener("dragover", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    hint.hidden = false;
  });
  // The hint covers the window, so leaving it is leaving the page.
  hint.addEventListener("dragleave", () => (hint.hidden = true));
  addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    hint.hidden = true;
    listener([...(event.dataTransfer?.files ?? [])]);
  });
}
