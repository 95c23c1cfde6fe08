// Asks the server for one job and follows its reply: lines of JSON, and after the last of them the product's bytes.

/** @import { Slider } from "./sliders.js" */

/**
 * @typedef {object} Source A scenario with what it needs.
 * @property {string} name Its file's name.
 * @property {string} text
 * @property {string} [example] The example whose data files it reads.
 * @property {File[]} files The data files opened with it.
 */

/** @typedef {{ task: string, finished: number | null }} Progress */
/** @typedef {{ text: string, line?: number | null, data_file?: string | null }} Problem */
/** @typedef {{ sliders?: Slider[], progress?: Progress, error?: Problem, ready?: true }} Message */

const NEWLINE = 10;
const UNREACHABLE = { text: "The server does not answer. Start it again with `epicover serve`; your text is still here." };

/** The server's own limit takes its place when the page starts. */
let maxRequestBytes = Infinity;

/** @param {number} bytes */
export function limitRequests(bytes) {
  maxRequestBytes = bytes;
}

/**
 * Says why the files cannot be sent, if they cannot. A browser may report the server's own refusal as a lost connection.
 * @param {File[]} files
 * @param {number} otherBytes
 * @returns {Problem | null}
 */
export function checkSize(files, otherBytes = 0) {
  const bytes = files.reduce((sum, file) => sum + file.size, otherBytes);
  if (bytes <= maxRequestBytes) return null;
  const megabytes = (/** @type {number} */ count) => `${Math.ceil(count / 2 ** 20)} MB`;
  const names = files.length > 0 ? ` (${files.map((file) => file.name).join(", ")})` : "";
  return {
    text:
      `The scenario and its files${names} come to ${megabytes(bytes)}, and the page can send ${megabytes(maxRequestBytes)}. ` +
      "Put them in one folder and run `epicover serve SCENARIO`, which reads data files from there. " +
      "`epicover new NAME --data FILE --population N` writes a scenario for a large file.",
  };
}

/**
 * Aborting the signal hangs up, which stops the work; the outcome is then to be ignored.
 * @param {string} path
 * @param {Source & { pinned?: unknown, slow?: boolean, data?: object }} order
 * @param {AbortSignal} signal
 * @param {(message: Message) => void} listen
 * @returns {Promise<Blob | Problem>}
 */
export async function ask(path, order, signal, listen) {
  const head = JSON.stringify({ ...order, files: order.files.map(({ name, size }) => ({ name, size })) });
  const refusal = checkSize(order.files, new Blob([head, "\n"]).size);
  if (refusal) return refusal;
  try {
    const body = order.files.length > 0 ? new Blob([head, "\n", ...order.files]) : head;
    const response = await fetch(path, { method: "POST", body, signal });
    if (!response.ok || !response.body) return { text: await response.text() };
    return await follow(response.body.getReader(), listen);
  } catch {
    return UNREACHABLE;
  }
}

/**
 * @param {ReadableStreamDefaultReader<Uint8Array<ArrayBuffer>>} reader
 * @param {(message: Message) => void} listen
 * @returns {Promise<Blob | Problem>}
 */
async function follow(reader, listen) {
  const decoder = new TextDecoder();
  const product = [];
  let line = "";
  /** @type {Message} */
  let last = {};
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    let bytes = part.value;
    while (!last.ready && bytes.length > 0) {
      const length = bytes.indexOf(NEWLINE) + 1 || bytes.length;
      line += decoder.decode(bytes.subarray(0, length), { stream: true });
      bytes = bytes.subarray(length);
      if (line.endsWith("\n")) {
        last = JSON.parse(line);
        line = "";
        listen(last);
      }
    }
    product.push(bytes);
  }
  return last.ready ? new Blob(product) : (last.error ?? UNREACHABLE);
}
