// A monitor's state today: its health, its latest value, what moved it, its leaders and its open alerts.

import { href } from "../core/address.js";
import { call, get, noneOn, tableRows } from "../core/api.js";
import { explanationOf, kindOf, panelOf, resultOf } from "../core/catalog.js";
import { fill, h, linkButton, writingButton } from "../core/dom.js";
import { isGrave, linksTo, message, warnings } from "../core/messages.js";
import { amountIn, capitalised, count, counted, extent, fixed, moment, signed, when } from "../core/words.js";
import { alertList, causeOf } from "./alerts.js";
import { watchedIndex } from "./watched.js";

const MOST_LEADERS = 3;
const MOST_OPEN_ALERTS = 3;
const PERCENT = { digits: 1, unit: "percent" };

export const optionsAddress = (monitor, focus) => href(`options/${monitor.id}`, { focus });

// Undefined until a run has succeeded.
export const latestOf = (monitor, signal) => get(`v1/monitors/${monitor.id}/latest`, signal).catch(noneOn(409));

// Green only if the value is today's, and nothing puts it in doubt.
function healthBadge(monitor, latest) {
  const badge = (style, text) => h("span", { class: `badge health ${style}` }, text);
  const silences = monitor.rules.filter(({ type }) => type === "stale").map(({ name }) => name);
  if (monitor.health !== "current") return badge(monitor.health, monitor.last_job && !monitor.last_job.finished_at ? `${monitor.health}, and running` : monitor.health);
  if (!latest) return badge("behind", "no result yet");
  if (latest.open_alerts.some(({ rule }) => silences.includes(rule))) return badge("behind", "no new data");
  const warns = (wanted) => latest.warnings.some(({ code }) => code === wanted);
  if (warns("rows_await_window")) return badge("behind", "awaits its next window");
  if (latest.warnings.some(isGrave) || warns("latest_unstable") || (latest.status ?? "ok") !== "ok") return badge("doubtful", "in doubt");
  return latest.provisional ? badge("doubtful", "provisional") : badge("current", "current");
}

function levelLine(name, line, { date, value, lower, upper }) {
  const band = lower != null && upper != null && ` (${fixed(lower, line.digits)} to ${fixed(upper, line.digits)})`;
  return h("p", { class: "lead" }, `${capitalised(name)} on ${moment(date)}: `, h("strong", {}, amountIn(line, value)), band);
}

// Of an index that each series has.
function largestLine({ shape: { line }, variant: { series, ...others }, nameOfAll }, { date, headline }) {
  const isShown = (row) => row.date === date && row[line.value] != null && Object.entries(others).every(([key, value]) => row[key] === value);
  const rows = (headline?.rows ?? []).filter(isShown).sort((first, second) => Math.abs(second[line.value]) - Math.abs(first[line.value]));
  const largest = rows.slice(0, MOST_LEADERS).map((row) => `${row.series}\u00a0${amountIn(line, row[line.value])}`);
  return rows.length > 0 && h("p", { class: "lead" }, `${capitalised(nameOfAll)} on ${moment(date)}, the largest of ${count(rows.length)}: `, h("b", {}, largest.join(", ")));
}

// A change from a window with no stable fit is as doubtful as that window.
async function earlierDoubt({ job_id: id, previous_date: date, quantile }, signal) {
  const hasWindows = date && (await resultOf(id)).tables.some(({ name, rows }) => name === "windows" && rows);
  const fits = hasWindows ? await tableRows(id, "windows", { date }, signal) : [];
  return fits.some((fit) => fit.status !== "ok" && (quantile == null || fit.quantile === quantile)) && warnings([{ message: `The window to ${moment(date)} has no stable fit, so the change since then is in doubt.` }]);
}

async function levelPart(latest, signal) {
  const { date, total, adjusted, floor, change } = latest;
  if (total == null) {
    const watched = await watchedIndex(await resultOf(latest.job_id), signal);
    if (watched?.shape.isBySeries) return largestLine(watched, latest);
    return watched && levelLine(watched.name, watched.shape.line, watched.points.at(-1));
  }
  const isAdjusted = adjusted != null;
  const name = latest.quantile == null ? "total" : `total at quantile ${latest.quantile}`;
  const move = change == null ? "" : `${signed(change, 2)} points since ${moment(latest.previous_date)}`;
  const facts = [isAdjusted && `The raw total is ${amountIn(PERCENT, total)}${move && `, ${move}`}.`, !isAdjusted && move && `That is ${move}.`, floor != null && `Its noise floor is ${amountIn(PERCENT, floor)}.`];
  return [
    levelLine(isAdjusted ? `${name}, adjusted for noise,` : name, PERCENT, { date, value: adjusted ?? total, lower: latest.adjusted_lower, upper: latest.adjusted_upper }),
    h("p", { class: "quiet" }, facts.filter(Boolean).join(" ")),
    await earlierDoubt(latest, signal),
  ];
}

// It is filled in later, since the service works it out when asked.
function causePart(latest) {
  const [before, after] = [latest.previous_date, latest.date];
  const text = h("p", { class: "quiet" }, "Splitting the change…");
  const link = h("a", { href: href(`jobs/${latest.job_id}/explore`, { date: after, against: before }), "data-key": `why ${latest.monitor_id}` }, "See the parts");
  explanationOf(latest.job_id, { before, after }).then(
    (found) => void (fill(text, causeOf(found), " ", link).className = "cause"),
    (error) => fill(text, "This change cannot be split. ", message(error.message)));
  return [h("h3", {}, `What moved ${latest.adjusted == null ? "it" : "the raw total"} since ${moment(before)}`), text];
}

function leadersPart({ transmitters, receivers }) {
  const lineOf = (label, leaders) => leaders.length > 0 && h("p", {}, `${label}: `, leaders.slice(0, MOST_LEADERS).map(({ series, net }) => `${series}\u00a0${signed(net)}`).join(", "));
  const parts = [lineOf("Give most", transmitters.filter(({ net }) => net > 0)), lineOf("Take most", receivers.filter(({ net }) => net < 0))].filter(Boolean);
  return parts.length > 0 && [h("h3", {}, "Leaders, net"), parts, h("p", { class: "help" }, "Neighbours may differ only by noise.")];
}

function openAlertsPart({ open_alerts: open, active_alerts: active }, rules) {
  const none = rules.length ? `None. ${active ? `Of earlier dates there ${active === 1 ? "is" : "are"} ${count(active)}.` : ""}` : "It has no rules.";
  return [
    h("h3", {}, open.length ? counted(open.length, "open alert") : "Open alerts"),
    open.length ? alertList("Open alerts", open.slice(0, MOST_OPEN_ALERTS), true) : h("p", { class: "quiet" }, none),
  ];
}

// title: its heading. `onRun` is called once another run is queued.
export async function stateOf(monitor, latest, title, signal, onRun) {
  const { last_job: job, health, health_reason: reason } = monitor;
  const [panel, kind, level] = await Promise.all([job && panelOf(job.panel_id), kindOf(monitor.request.analysis.kind), latest && levelPart(latest, signal)]);
  const toOption = linksTo((focus) => optionsAddress(monitor, focus));
  const isStuck = !job || (job.finished_at && job.status !== "succeeded") || reason?.includes("/run");
  const runAgain = writingButton("Run it again", () => call("POST", `v1/monitors/${monitor.id}/run`).then(onRun), { "data-key": `run ${monitor.id}` });
  return [
    h("div", { class: "actions" }, title, healthBadge(monitor, latest)),
    health !== "current" && reason && h("p", { class: `warning ${job?.finished_at ? "grave" : ""}` }, h("strong", {}, latest ? "These values are not today's. " : ""), message(reason, toOption)),
    isStuck && h("p", {}, runAgain),
    level,
    warnings([...new Map([...(latest?.warnings ?? []), ...monitor.warnings].map((notice) => [notice.message, notice])).values()], toOption),
    latest && h("div", { class: "state-parts" },
      h("div", {}, kind.explains && latest.total != null && latest.previous_date && causePart(latest), openAlertsPart(latest, monitor.rules)),
      h("div", {}, leadersPart(latest))),
    h("p", { class: "between" },
      panel && h("span", { class: "help" }, h("a", { href: href(`data/${panel.id}`), "data-key": `panel ${monitor.id}` }, panel.name), `: ${extent(panel)}. It last changed ${when(panel.created_at)}.`),
      latest && linkButton("Open this run", href(`jobs/${latest.job_id}`))),
  ];
}
