// One job: its progress, and then its findings over three tabs.

import { askAddress, notePanel } from "../ask/starting.js";
import { currentPlace, go, href, showAgain } from "../core/address.js";
import { call, ended, get } from "../core/api.js";
import { forget, jobTitle, kindOf, panelOf, reportOf, resultOf } from "../core/catalog.js";
import { askForName, confirmDeletion } from "../core/dialogs.js";
import { fill, folded, h, linkButton, showProblem, writingButton } from "../core/dom.js";
import { isGrave, linksTo, message, statusBadge, warnings } from "../core/messages.js";
import { drifts } from "../core/models.js";
import { counted, when } from "../core/words.js";
import { shapeOf } from "../explore/shape.js";
import { exploreTab } from "../explore/view.js";
import { reportTab } from "./report.js";
import { tablesTab } from "./tables.js";

// The opening sentences are always in sight, and the rest on request.
const LEADING_SENTENCES = 6;
const OF_A_MONITORS_RUN =
  " It is a monitor's run. The alerts that it raised stay, but then lead to the monitor's latest result, whose values may differ." +
  " If it is the latest run, the monitor is behind until it runs again.";

export async function jobView(place) {
  const job = await get(`v1/jobs/${place.id}`, place.signal);
  const [panel, kind] = await Promise.all([panelOf(job.panel_id), kindOf(job.request.analysis.kind)]);
  notePanel(panel.id);
  const toOption = linksTo((focus) => askAddress(panel.id, job.request, { focus }));
  const head = heading(job, panel, kind);
  if (job.status !== "succeeded") return [head, progressCard(job, place.signal, toOption)];

  const result = await resultOf(job.id);
  const shape = job.request.backtest ? undefined : shapeOf(result, kind);
  const tabs = new Map([
    ...(shape ? [["explore", ["Explore", exploreTab]]] : []),
    ["report", ["Report", reportTab]],
    ["tables", ["Tables and request", tablesTab]],
  ]);
  // The answer to a question on events or scenarios is in the report, as is any that compares the series.
  const { events, scenarios } = job.request.analysis;
  const usual = events?.length || scenarios?.length || !shape || shape.isBySeries ? "report" : "explore";
  const current = tabs.has(place.tab) ? place.tab : usual;
  const links = [...tabs].map(([name, [label]]) => {
    const path = `jobs/${job.id}/${name}`;
    // The dates that were chosen in Explore go along, to be there on the way back.
    const onclick = ({ currentTarget }) => void (currentTarget.href = href(path, Object.fromEntries(currentPlace().query)));
    return h("a", { href: href(path), "aria-current": name === current && "page", onclick }, label);
  });
  const [, tab] = tabs.get(current);
  return [
    head,
    findings(result, toOption, current !== "explore"),
    h("nav", { class: "tabs", "aria-label": "Result" }, links),
    h("div", {}, await tab(place, { job, kind, result, shape, toOption, title: jobTitle(job, panel) })),
  ];
}

function heading(job, panel, kind) {
  const rename = async () => {
    const name = await askForName(job.name);
    if (name === undefined) return;
    await call("PATCH", `v1/jobs/${job.id}`, { name: name || null });
    showAgain();
  };
  const remove = async () => {
    const consequence = `Its result cannot be brought back. The data stays.${job.monitor_id ? OF_A_MONITORS_RUN : ""}`;
    if (!(await confirmDeletion(`Delete ${jobTitle(job, panel)}?`, consequence))) return;
    await call("DELETE", `v1/jobs/${job.id}`);
    forget(job.id);
    go(href("jobs"));
  };
  const { analysis } = job.request;
  const isDated = analysis.window || drifts(analysis) || !("window" in analysis);
  const rolls = isDated && !job.request.backtest && analysis.scope !== "events" && !job.warnings.some(({ code }) => code === "smoothed_estimates");
  const monitor = job.monitor_id
    ? linkButton("Its monitor", href(`monitors/${job.monitor_id}`))
    : kind.can_be_monitored && rolls && job.status === "succeeded" && linkButton("Monitor this", href(`watch/${job.id}`), "writes");
  return h("div", { class: "between" },
    h("div", {},
      h("h1", {}, jobTitle(job, panel)),
      h("p", { class: "quiet" }, `${kind.question} `, h("a", { href: href(`data/${panel.id}`) }, panel.name), `, asked ${when(job.created_at)}.`)),
    h("div", { class: "actions" }, linkButton("Rerun with changes", askAddress(panel.id, job.request), "writes"), monitor, writingButton("Rename", rename), writingButton("Delete", remove)));
}

function progressCard(job, signal, toOption) {
  const status = h("span", { role: "status", id: "status" }, statusBadge(job.status));
  if (job.finished_at) {
    const cause = job.error && h("p", { class: "error" }, message(job.error.message, toOption));
    return h("section", { class: "card" }, h("p", {}, status), cause, warnings(job.warnings, toOption));
  }
  const bar = h("progress", { max: 1, value: job.progress, "aria-label": "Progress" });
  const cancel = writingButton("Cancel the job", () => call("POST", `v1/jobs/${job.id}/cancel`));
  const showProgress = (latest) => {
    if (status.textContent !== latest.status) fill(status, statusBadge(latest.status));
    bar.value = latest.progress;
  };
  ended(job, signal, showProgress).then(showAgain, showProblem);
  return h("section", { class: "card" },
    h("p", { class: "actions" }, status, bar, cancel),
    h("p", { class: "quiet" }, "You can leave this page. The job goes on, and its result will be under Jobs."),
    warnings(job.warnings, toOption));
}

// The report takes a moment on a large result, so the tabs do not wait for it. Explore has the grave warnings
// beside its figures.
function findings(result, toOption, showsGrave) {
  const node = h("section", { class: "card findings", "aria-label": "Findings", "aria-busy": "true" }, h("p", { class: "quiet" }, "Reading the result…"));
  const show = ({ subject, sentences, grave_warnings: grave }) => {
    const mild = result.warnings.filter((warning) => !grave.some(({ message: text }) => text === warning.message));
    // A verdict rests on a few windows, so what is wrong with those stays in sight.
    const onVerdict = result.request.analysis.events?.length ? mild.filter(({ code }) => /^event|^unstable/.test(code)) : [];
    const others = mild.filter((warning) => !onVerdict.includes(warning));
    const rest = sentences.slice(LEADING_SENTENCES);
    const more = [rest.length > 0 && "More findings", others.length > 0 && counted(others.length, "warning")].filter(Boolean);
    node.ariaBusy = null;
    fill(node,
      subject && h("p", { class: "quiet" }, subject),
      showsGrave && warnings(grave, toOption),
      h("p", { class: "lead" }, sentences.slice(0, LEADING_SENTENCES).join(" ")),
      warnings(onVerdict, toOption),
      more.length > 0 && folded(more.join(", and "), h("p", {}, rest.join(" ")), warnings(others, toOption)));
  };
  reportOf(result.job_id).then(show, (error) => {
    show({ sentences: [], grave_warnings: result.warnings.filter(isGrave) });
    showProblem(error);
  });
  return node;
}
