// Shows the view that the address names. A view is a function of its place, and returns its elements.

import { askView } from "./ask/view.js";
import { loadAccess, needWriting } from "./core/access.js";
import { currentPlace, go, href } from "./core/address.js";
import { changeKey, hasKey, Problem } from "./core/api.js";
import { clearProblem, h, isAbort, showProblem } from "./core/dom.js";
import { offerFiles } from "./data/upload.js";
import { dataView } from "./data/view.js";
import { compareView } from "./jobs/compare.js";
import { jobsView } from "./jobs/list.js";
import { jobView } from "./jobs/view.js";
import { monitorOptionsView } from "./monitors/options.js";
import { newMonitorView } from "./monitors/create.js";
import { monitorsView } from "./monitors/list.js";
import { monitorView } from "./monitors/view.js";

// For each first word of an address: its item in the menu, its view with no id, and its view with one.
const ROUTES = new Map([
  ["data", ["data", dataView, dataView]],
  ["ask", ["ask", askView, askView]],
  ["jobs", ["jobs", jobsView, jobView]],
  ["compare", ["jobs", compareView, compareView]],
  ["monitors", ["monitors", monitorsView, monitorView]],
  ["options", ["monitors", monitorsView, monitorOptionsView]],
  ["watch", ["monitors", monitorsView, newMonitorView]],
]);
const main = document.querySelector("main");
let leaving = new AbortController();
let place;

async function show(takesFocus) {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const here = (place = { ...currentPlace(), signal });
  const [item, withoutId, withId] = ROUTES.get(here.section) ?? ROUTES.get("data");
  for (const link of document.querySelectorAll("header nav a")) {
    link.ariaCurrent = link.hash === href(item) ? "page" : null;
  }
  clearProblem();
  main.replaceChildren(h("p", { class: "quiet", role: "status" }, "Loading…"));
  const content = await loadAccess().then(() => (here.id ? withId : withoutId)(here)).catch((error) => (isAbort(error) ? [] : failure(error, item)));
  if (signal.aborted) return;
  main.replaceChildren(...[content].flat().filter(Boolean));
  here.onShown?.();
  if (hasKey()) document.querySelector("#change-key").hidden = false;
  const heading = main.querySelector("h1");
  document.title = `${heading?.textContent} · spillnet`;
  if (takesFocus && heading && !main.contains(document.activeElement)) {
    heading.tabIndex = -1;
    heading.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
}

function failure(error, item) {
  if (!error.isProblem) reportError(error);
  return h("section", { class: "card" },
    h("h1", {}, error.status === 404 ? "This is not here" : "This could not be shown"),
    h("p", {}, error.message),
    h("a", { href: href(item) }, "Go back to the list"));
}

// On the whole page, since a browser would leave it to open a file that misses its target.
document.ondragover = (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.add("dropping");
};
document.ondragleave = () => document.body.classList.remove("dropping");
document.ondrop = (event) => {
  document.body.classList.remove("dropping");
  const files = [...event.dataTransfer.files];
  if (!files.length) return;
  event.preventDefault();
  takeFiles(files).catch(showProblem);
};

// Under Monitors a file is meant as new rows, so it never becomes a new panel there.
async function takeFiles(files) {
  needWriting();
  if (place.onFiles) return place.onFiles(files);
  if (ROUTES.get(place.section)?.[0] === "monitors") throw new Problem({ detail: "Nothing was sent. To add rows, open a monitor and drop the file there. For new data, drop it under Data." });
  offerFiles(files);
  go(href("data"));
}

document.querySelector("#change-key").onclick = () => changeKey("", true).catch(() => {});
addEventListener("hashchange", () => show(true));
show(false);
