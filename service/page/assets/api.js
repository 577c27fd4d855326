// Calls to the service. The key lasts as long as the tab.

// From this script's address, since the page's own may lack the slash after a proxy's prefix.
const ROOT = new URL("..", import.meta.url);

export class Problem extends Error {
  constructor(body) {
    super(body.detail);
    this.status = body.status;
    this.fields = body.errors ?? [];
  }
}

export const rememberKey = (key) => sessionStorage.setItem("key", key);

export async function send(path, options = {}) {
  const key = sessionStorage.getItem("key");
  const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
  const response = await fetch(new URL(path, ROOT), { ...options, headers });
  if (response.ok) return response;
  const unexplained = { status: response.status, detail: `The service answered ${response.status}.` };
  throw new Problem(await response.json().catch(() => unexplained));
}

export const get = async (path) => (await send(path)).json();

export async function post(path, body) {
  const json = body && !(body instanceof FormData);
  const content = json ? { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } } : { body };
  return (await send(path, { method: "POST", ...content })).json();
}

export async function download(path, name) {
  const url = URL.createObjectURL(await (await send(path)).blob());
  Object.assign(document.createElement("a"), { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}
