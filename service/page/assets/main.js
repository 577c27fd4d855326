// From files to a report, and the lists of past work.

import { download, get, post, rememberKey, send } from "./api.js";
import { offerAnalyses, readRequest } from "./request.js";
import { button, element, find, guarded, table, warnings } from "./view.js";

const ACTIVE = ["queued", "running"];
const when = (time) => new Date(time).toLocaleString();
let files = [];
let panel;
let watching;

const upload = guarded(async () => {
  if (!files.length) return;
  const body = new FormData();
  files.forEach((file) => body.append("file", file));
  const options = [...new FormData(find("#upload"))].filter(([name, value]) => name !== "files" && value);
  find("#analysis").hidden = true;
  find("#panel").textContent = "Reading…";
  panel = await post(`v1/panels?${new URLSearchParams(options)}`, body).finally(() => find("#panel").replaceChildren());
  const detected = Object.entries(panel.detected).map(([name, value]) => [name, JSON.stringify(value)]);
  find("#panel").append(
    element("p", {}, `${panel.name}: ${panel.series.length} series on ${panel.rows} dates (${panel.frequency}), ${panel.start} to ${panel.end}.`),
    ...warnings(panel.warnings),
    table(["Series", "Values", "First", "Last"], panel.series.map((s) => [s.name, s.observations, s.start, s.end])),
    element("details", {}, element("summary", {}, "How it was read"), table(["Decision", "Value"], detected)),
  );
  await offerAnalyses(panel);
}, find("#upload"));

async function watch(job) {
  const mine = (watching = Symbol());
  const [frame, progress, cancel] = ["iframe", "progress", "#cancel"].map(find);
  find("#job").hidden = false;
  frame.hidden = true;
  find("#downloads").replaceChildren(...warnings(job.warnings));
  cancel.onclick = guarded(() => post(`v1/jobs/${job.id}/cancel`));
  find("#job").scrollIntoView();
  while (watching === mine) {
    const active = ACTIVE.includes(job.status);
    find("#status").textContent = `${job.kind}: ${job.status}. ${job.error?.message ?? ""}`;
    progress.value = job.progress;
    progress.hidden = cancel.hidden = !active;
    if (!active) break;
    job = await get(`v1/jobs/${job.id}?wait=1`).catch(async (error) => {
      if (error.status < 500) throw error;
      await new Promise((resume) => setTimeout(resume, 2000)); // The service is restarting, and the job is safe.
      return job;
    });
  }
  await listWork();
  if (job.status !== "succeeded") return;
  const path = `v1/jobs/${job.id}`;
  const [result, report] = await Promise.all([get(`${path}/result`), send(`${path}/report`).then((r) => r.text())]);
  if (watching !== mine) return;
  const format = element("select", { ariaLabel: "Format" }, ...["csv", "xlsx", "parquet"].map((name) => new Option(name)));
  const save = (name) => download(`${path}/result/tables/${name}?format=${format.value}`, `${name}.${format.value}`);
  find("#downloads").replaceChildren(
    button("Save the report", () => download(`${path}/report`, "report.html")),
    " Tables as ", format, " ",
    ...result.tables.map(({ name }) => button(name, () => save(name))),
  );
  frame.hidden = false;
  frame.srcdoc = report;
}

async function list(selector, path, header, row, items = []) {
  const page = await get(path);
  items = [...items, ...page.items];
  const more = () => list(selector, `${path.split("?")[0]}${new URL(page.next, location).search}`, header, row, items);
  find(selector).replaceChildren(items.length ? table(header, items.map(row)) : "None yet.", page.next ? button("More", more) : "");
}

const seriesOf = ({ request }) => (request.data?.series ?? []).join(", ").replace(/^(.{40}).+/, "$1…");
const opener = (job) => job && button("Open", async () => watch(await get(`v1/jobs/${job.id}`)));

async function listWork() {
  await list("#jobs", "v1/jobs?limit=20", ["", "Kind", "Series", "Status", "Created"], (job) => [opener(job), job.kind, seriesOf(job), job.status, when(job.created_at)]);
  await list("#monitors", "v1/monitors?limit=20", ["", "Name", "Last run", "Rules"], (m) => [opener(m.last_job), m.name, m.last_job?.status, m.rules.length]);
}

function onSubmit(selector, action) {
  find(selector).onsubmit = (event) => {
    event.preventDefault();
    guarded(action, event.target)(event.target);
  };
}

onSubmit("#upload", upload);
onSubmit("#analysis", async () => void guarded(watch)(await post("v1/jobs", { panel_id: panel.id, ...readRequest() })));
onSubmit("#key-form", async (form) => {
  rememberKey(form.elements.key.value.trim());
  await listWork();
  form.hidden = true;
  if (!panel) await upload();
});
find("#upload").onchange = ({ target }) => {
  if (target.files) files = [...target.files];
  upload();
};
// On the whole page, since a browser would leave it to open a file that misses the target.
document.ondragover = (event) => {
  event.preventDefault();
  find("#drop").classList.add("over");
};
document.ondragleave = () => find("#drop").classList.remove("over");
document.ondrop = (event) => {
  event.preventDefault();
  find("#drop").classList.remove("over");
  files = [...event.dataTransfer.files];
  upload();
};
guarded(listWork)();
