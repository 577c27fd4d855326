// One monitor: its state, new rows for it, its alerts, the checks of its prices, and its rules.

import { go, href, showAgain } from "../core/address.js";
import { call, getIfAny, Problem } from "../core/api.js";
import { openApi, profileOf, resultOf } from "../core/catalog.js";
import { askForName, confirmDeletion } from "../core/dialogs.js";
import { card, fill, h, linkButton, showProblem, writingButton } from "../core/dom.js";
import { keepFresh, keepingFocus, pagedList } from "../core/listing.js";
import { linksTo, warnings } from "../core/messages.js";
import { listed } from "../core/words.js";
import { checksOf } from "../data/checks.js";
import { uploadForm } from "../data/upload.js";
import { queryOf } from "../forms/schema.js";
import { alertList } from "./alerts.js";
import { lastAppend } from "./appends.js";
import { changeMonitor, changeRequest } from "./changing.js";
import { newestPanel } from "./options.js";
import { rulesForm } from "./rules.js";
import { latestOf, optionsAddress, stateOf } from "./state.js";

const REFRESH_MILLISECONDS = 2000;

export async function monitorView(place) {
  const { id, signal } = place;
  const path = `v1/monitors/${id}`;
  const title = h("h1");
  const parts = { state: h("div", { id: "state", class: "state" }), append: h("div", { id: "append" }), checks: h("div") };
  const alerts = await pagedList(`${path}/alerts?limit=20`, signal, (items) => (items.length ? alertList("Alerts", items) : h("p", { class: "quiet" }, "No rule has raised an alert.")));
  let monitor;
  let result;
  let shown;
  let turn = Promise.resolve();

  async function redraw() {
    const current = await getIfAny(path, signal);
    if (!current) return monitor ? showAgain() : Promise.reject(new Problem({ status: 404, detail: "This monitor has been deleted." }));
    const [latest, panel] = await Promise.all([latestOf(current, signal), newestPanel(current, signal)]);
    const state = JSON.stringify([{ ...current, last_job: current.last_job?.status }, current.last_job?.id, latest, panel.id]);
    if (state === shown) return undefined;
    const [found, parent, content] = await Promise.all([
      latest && resultOf(latest.job_id),
      panel.parent_id && getIfAny(`v1/panels/${panel.parent_id}`, signal),
      stateOf(current, latest, h("h2", {}, "Today"), signal, refresh),
      alerts.refresh(),
    ]);
    const checks = found ? await checksPart(current, found, panel, refresh) : h("p", { class: "quiet" }, "They come with its first result.");
    [monitor, result, shown, title.textContent] = [current, found, state, current.name];
    keepingFocus(parts.state, () => fill(parts.state, content));
    keepingFocus(parts.append, () => fill(parts.append, lastAppend(panel, parent, linksTo((focus) => optionsAddress(current, focus)), refresh)));
    return fill(parts.checks, checks);
  }

  // One at a time, so that an older state never replaces a newer.
  const refresh = () => (turn = turn.catch(() => {}).then(redraw));
  await refresh();
  keepFresh(refresh, REFRESH_MILLISECONDS, signal, showProblem);

  const document = await openApi();
  const upload = uploadForm({
    path: `v1/panels/${monitor.line_id}/append`,
    schema: queryOf(document, "/v1/panels/{id}/append"),
    prompt: "Drop files with new rows here",
    signal,
    before: async () => {
      if (!(await getIfAny(path))) throw new Problem({ status: 404, detail: "This monitor has been deleted, so its data is left as it is." });
    },
    onSent: async (panel) => {
      await refresh();
      const ofMonitors = panel.warnings.filter(({ code }) => code === "series_not_watched");
      return panel.job_ids.length ? warnings(ofMonitors) : h("p", {}, "The file holds nothing new.");
    },
  });
  place.onFiles = upload.send;

  const rename = async () => {
    const name = await askForName(monitor.name);
    if (name) await call("PATCH", path, { name }).then(refresh);
  };
  const remove = async () => {
    if (!(await confirmDeletion(`Delete ${monitor.name}?`, "Its alerts go with it. Its jobs and its data stay."))) return;
    await call("DELETE", path);
    go(href("monitors"));
  };
  const actions = [linkButton("Change its options", optionsAddress(monitor), "writes"), writingButton("Rename", rename), writingButton("Delete", remove)];
  return [
    h("div", { class: "between" }, title, h("div", { class: "actions" }, actions)),
    h("section", { class: "card" }, parts.state),
    h("div", { class: "side-by-side even" }, h("section", { class: "card writes" }, h("h2", {}, "Add rows"), upload.node), card("The last append", parts.append)),
    card("Alerts", alerts.node),
    card("Checks of the prices", parts.checks),
    card("Rules", rulesEditor(document, monitor, () => result, refresh, signal)),
  ];
}

// A remedy changes the monitor's request, which is then computed again.
async function checksPart(monitor, result, panel, refresh) {
  const isApart = result.warnings.some(({ code }) => code === "asynchronous_closes");
  const offered = isApart && (await profileOf(panel.id)).suggested?.data.closes;
  const { data } = monitor.request;
  return checksOf({
    summary: result.summary.data ?? {},
    data,
    notices: result.warnings,
    offeredCloses: offered && data.series.every((name) => name in offered) ? Object.fromEntries(data.series.map((name) => [name, offered[name]])) : undefined,
    closesAddress: optionsAddress(monitor, "data.closes"),
    apply: (changes) => changeRequest(monitor, { data: changes }).finally(refresh),
    style: "writes",
  });
}

function rulesEditor(document, opened, resultNow, refresh, signal) {
  let seen = opened;
  async function save({ rules }) {
    seen = await changeMonitor(seen, { rules }, (one) => one.rules, "the rules");
    await refresh();
    return [h("p", {}, "Saved. A new or changed rule watches from the next rows on."), warnings(seen.warnings)];
  }
  const onRefusal = ({ current }) => {
    const takeTheirs = ({ currentTarget }) => {
      seen = current;
      form.set(current.rules);
      fill(currentTarget.closest("[role=status]"));
    };
    const names = current?.rules.map(({ name }) => `“${name}”`);
    return current && h("p", {}, `Its rules are now ${listed(names) || "none"}. `, h("button", { type: "button", onclick: takeTheirs }, "Start again from those"));
  };
  const form = rulesForm(document, { rules: opened.rules }, { resultNow, verb: "Save", save, onRefusal, signal });
  return form.node;
}
