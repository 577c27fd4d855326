// One monitor: its state, its alerts, new rows for it, and its rules.

import { go, href } from "../core/address.js";
import { call, get } from "../core/api.js";
import { openApi, panelOf, resultOf } from "../core/catalog.js";
import { confirmDeletion } from "../core/dialogs.js";
import { button, card, fill, h, linkButton, showProblem, table } from "../core/dom.js";
import { keepFresh, keepingFocus, pagedList } from "../core/listing.js";
import { message, statusBadge, warnings } from "../core/messages.js";
import { capitalised, counted, extent, fixed, moment, when } from "../core/words.js";
import { uploadForm } from "../data/upload.js";
import { queryOf } from "../forms/schema.js";
import { rulesForm } from "./rules.js";
import { watchedIndex } from "./watched.js";

const REFRESH_MILLISECONDS = 2000;

export async function monitorView(place) {
  const { id, signal } = place;
  const path = `v1/monitors/${id}`;
  const monitor = await get(path, signal);
  const [document, alerts, state] = await Promise.all([openApi(), pagedList(`${path}/alerts?limit=20`, signal, alertTable), stateOf(path, signal)]);
  const refresh = async () => (await state.refresh()) && alerts.refresh();
  keepFresh(refresh, REFRESH_MILLISECONDS, signal, showProblem);

  const upload = uploadForm({
    path: `v1/panels/${monitor.line_id}/append`,
    schema: queryOf(document, "/v1/panels/{id}/append"),
    prompt: "Drop files with new rows here",
    onSent: async (panel) => {
      await refresh();
      const news = panel.job_ids.length ? `The data now runs to ${panel.end}, and the monitor is being run on it.` : "The file holds nothing new.";
      return [h("p", {}, news), panel.job_ids.length > 0 && warnings(panel.warnings)];
    },
  });
  place.onFiles = upload.send;

  const title = h("h1", {}, monitor.name);
  let { version } = monitor;
  const save = async (values) => {
    const saved = await call("PATCH", path, values, { headers: { "If-Match": `"${version}"` } });
    ({ version, name: title.textContent } = saved);
    return h("p", {}, "Saved. A new or changed rule watches from the next rows on.");
  };
  const remove = async () => {
    if (!(await confirmDeletion(`Delete ${title.textContent}?`, "Its alerts go with it. Its jobs and its data stay."))) return;
    await call("DELETE", path);
    go(href("monitors"));
  };
  const result = monitor.last_job?.status === "succeeded" ? await resultOf(monitor.last_job.id) : undefined;
  return [
    h("div", { class: "between" }, title, h("div", { class: "actions" }, button("Delete", remove))),
    h("div", { class: "side-by-side even" }, card("State", state.node), card("Add rows", upload.node)),
    card("Alerts", alerts.node),
    card("Name and rules", rulesForm(document, monitor, result, "Save", save)),
  ];
}

// `refresh` resolves to whether the latest run has changed.
async function stateOf(path, signal) {
  const node = h("div", { role: "status", id: "state" });
  let shown;
  async function refresh() {
    const { last_job: job, health, health_reason: reason } = await get(path, signal);
    const state = `${job?.id} ${job?.status} ${health}`;
    if (state === shown) return false;
    const content = job ? await describeRun(job, signal) : h("p", {}, "It has no run. Add rows to start one.");
    keepingFocus(node, () => fill(node, job?.finished_at && health === "behind" && h("p", { class: "error" }, "It is behind. ", message(reason)), content));
    shown = state;
    return true;
  }
  await refresh();
  return { node, refresh };
}

function latestLevel({ shape: { line }, points, name }) {
  const { value, lower, upper, date } = points.at(-1);
  const level = `${fixed(value, line.digits)}${line.unit === "percent" ? "%" : ""}`;
  const band = lower != null && upper != null && ` (${fixed(lower, line.digits)} to ${fixed(upper, line.digits)})`;
  return h("p", { class: "lead" }, `${capitalised(name)} on ${moment(date)}: `, h("strong", {}, level), band);
}

async function describeRun(job, signal) {
  const panel = await panelOf(job.panel_id);
  const watched = job.status === "succeeded" && (await watchedIndex(await resultOf(job.id), signal));
  return [
    h("p", {}, "Latest run: ", statusBadge(job.status), ` ${when(job.finished_at ?? job.created_at)}`, job.reused_windows > 0 && `. It reused ${counted(job.reused_windows, "window")}.`),
    watched && latestLevel(watched),
    job.error && h("p", { class: "error" }, message(job.error.message)),
    h("p", { class: "quiet" }, h("a", { href: href(`data/${panel.id}`), "data-key": "panel" }, panel.name), `: ${extent(panel)}.`),
    h("p", {}, linkButton("Open this run", href(`jobs/${job.id}`))),
  ];
}

function alertTable(alerts) {
  if (!alerts.length) return h("p", { class: "quiet" }, "No rule has raised an alert.");
  const rows = alerts.map((alert) => [
    alert.job_url ? h("a", { href: href(`jobs/${alert.job_id}/explore`, { ...alert.keys, date: alert.date }), "data-key": alert.id }, alert.date) : alert.date,
    alert.rule,
    [alert.message, ...(alert.explanation?.sentences.slice(1, 3) ?? [])].join(" "),
    when(alert.created_at),
  ]);
  return table("Alerts", ["Date", "Rule", "What happened", "Raised"], rows);
}
