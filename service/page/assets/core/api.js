// Calls to the service. They ask for a key when one is needed, and ride out a lost connection.

import { askForKey } from "./dialogs.js";
import { saveBlob } from "./dom.js";
import { whileTelling } from "./notices.js";
import { size } from "./words.js";

// From this script's address, since the page's own may lack the slash after a proxy's prefix.
export const ROOT = new URL("../..", import.meta.url);
const OUTAGE = [502, 503, 504];
const RETRY_MILLISECONDS = 2000;
const LOST = "The connection to the service is lost.";

export class Problem extends Error {
  isProblem = true;

  constructor({ status, code, detail, errors }) {
    super(detail);
    Object.assign(this, { status, code, fields: errors ?? [] });
  }
}

// The key lasts as long as the tab.
export const hasKey = () => sessionStorage.getItem("key") !== null;
let asking;
let isDeclined = false;
let hasAnswers = false;

const needsKey = () => new Problem({ status: 401, detail: "This service needs an API key. Press Change key to give one." });

// Another key may be of another workspace, so nothing of the page outlives it.
export async function changeKey(reason, mustReload = hasAnswers) {
  asking ??= askForKey(reason).finally(() => (asking = undefined));
  const key = await asking;
  if (!key) throw needsKey();
  if (mustReload) sessionStorage.clear();
  sessionStorage.setItem("key", key);
  if (!mustReload) return;
  location.reload();
  await new Promise(() => {});
}

// Once the question is declined, only the header's button asks it again.
async function askOnce(reason) {
  if (isDeclined) throw needsKey();
  await changeKey(reason).catch((error) => {
    isDeclined = true;
    document.querySelector("#change-key").hidden = false;
    throw error;
  });
}

const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

// Reads the answer too, since the connection can break under that. Only a `repeatable` call is sent again.
async function send(path, { read, repeatable, headers, ...options }) {
  const status = document.querySelector("#connection");
  for (;;) {
    options.signal?.throwIfAborted();
    const key = sessionStorage.getItem("key");
    let problem;
    try {
      const authorised = { ...headers, ...(key && { Authorization: `Bearer ${key}` }) };
      const response = await fetch(new URL(path, ROOT), { ...options, headers: authorised });
      if (!OUTAGE.includes(response.status)) status.textContent = "";
      hasAnswers ||= response.ok && path.startsWith("v1/");
      if (response.ok) return await read(response);
      const unexplained = { status: response.status, detail: `The service answered ${response.status}.` };
      problem = new Problem(await response.json().catch(() => unexplained));
    } catch (error) {
      if (!(error instanceof TypeError)) throw error;
      problem = new Problem({ status: 0, detail: `${LOST} Check whether this took effect before you try again.` });
    }
    if (problem.status === 401) {
      if (key === sessionStorage.getItem("key")) await askOnce(key ? problem.message : "");
    } else if (repeatable && (problem.status === 0 || OUTAGE.includes(problem.status))) {
      status.textContent = `${problem.status ? problem.message : LOST} Trying again. Accepted jobs are safe.`;
      await pause(RETRY_MILLISECONDS);
    } else {
      throw problem;
    }
  }
}

const asJson = (response) => (response.status === 204 ? null : response.json());

export function withQuery(path, query) {
  const pairs = Object.entries(query).flatMap(([name, values]) => [values ?? []].flat().map((value) => [name, value]));
  return pairs.length ? `${path}?${new URLSearchParams(pairs)}` : path;
}

export const get = (path, signal) => send(path, { read: asJson, repeatable: true, signal });

export function call(method, path, body, { headers, ...options } = {}) {
  const content = { body: JSON.stringify(body), headers: { "Content-Type": "application/json", ...headers } };
  return send(path, { method, read: asJson, ...(body && content), ...options });
}

// The key makes it safe to send again. It is kept until there is an answer, so that asking again makes nothing more.
export async function create(path, body) {
  const asked = `unanswered ${path} ${JSON.stringify(body)}`;
  // `randomUUID` would need HTTPS.
  const key = sessionStorage.getItem(asked) ?? crypto.getRandomValues(new Uint32Array(4)).join("-");
  sessionStorage.setItem(asked, key);
  const post = () => call("POST", path, body, { headers: { "Idempotency-Key": key }, repeatable: true });
  return whileTelling("Waiting for the service to accept this. Asking again does no harm.", post).finally(() => sessionStorage.removeItem(asked));
}

export function sendFiles(path, files, options) {
  const body = new FormData();
  for (const file of files) body.append("file", file);
  const text = `Sending and reading ${size(files.reduce((sum, file) => sum + file.size, 0))}…`;
  return whileTelling(text, () => send(withQuery(path, options), { method: "POST", body, read: asJson }));
}

// For `catch`: an answer with this status gives undefined.
export const noneOn = (status) => (error) => (error.status === status ? undefined : Promise.reject(error));

// Undefined if it is not there.
export const getIfAny = (path, signal) => get(path, signal).catch(noneOn(404));

// `onChange` gets the job each second, until it has ended.
export async function ended(job, signal, onChange = () => {}) {
  let latest = job;
  for (; !latest.finished_at; latest = await get(`v1/jobs/${job.id}?wait=1`, signal)) onChange(latest);
  return latest;
}

// A link to the next page has the server's prefix, which a proxy may have changed. So only its query is taken.
export const nextPath = (path, next) => next && `${path.split("?")[0]}${new URL(next, ROOT).search}`;

// A whole table, as an object for each row.
export async function tableRows(jobId, name, filters, signal) {
  const rows = [];
  let path = withQuery(`v1/jobs/${jobId}/result/tables/${name}`, { ...filters, limit: 100_000 });
  while (path) {
    const page = await get(path, signal);
    for (const cells of page.rows) {
      const row = {};
      page.columns.forEach((column, position) => (row[column] = cells[position]));
      rows.push(row);
    }
    path = nextPath(path, page.next);
  }
  return rows;
}

// Resolves to what the file could not show, if anything.
export function download(path, name) {
  return whileTelling(`Preparing ${name}…`, (tellInstead) => {
    async function read(response) {
      const parts = [];
      let bytes = 0;
      const reader = response.body.getReader();
      for (let part = await reader.read(); !part.done; part = await reader.read()) {
        parts.push(part.value);
        tellInstead(`Downloading ${name}: ${size((bytes += part.value.length))} so far.`);
      }
      saveBlob(new Blob(parts, { type: response.headers.get("Content-Type") }), name);
      return decodeURIComponent(response.headers.get("Spillnet-Warning") ?? "");
    }
    return send(path, { read, repeatable: true });
  });
}
