// The editor of a monitor's rules, which can be tried on the history before they are saved.

import { mayWrite } from "../core/access.js";
import { href } from "../core/address.js";
import { create, ended, Problem, tableRows } from "../core/api.js";
import { reportOf } from "../core/catalog.js";
import { fill, h, table, writingButton } from "../core/dom.js";
import { warnings } from "../core/messages.js";
import { asFraction, percentIn } from "../core/numbers.js";
import { count, fixed } from "../core/words.js";
import { clearErrors, optionsForm, showErrors } from "../forms/form.js";
import { component } from "../forms/schema.js";

// The tables, columns, keys and series of a result are offered as they are typed.
function namesIn(result) {
  const tables = (result?.tables ?? []).filter(({ columns }) => columns[0].name === "date");
  const columns = (wanted) => [...new Set(tables.flatMap((one) => one.columns.filter(wanted).map(({ name }) => name)))];
  const names = new Map([
    ["table", tables.map(({ name }) => name)],
    ["column", columns(({ key, type }) => !key && (type === "number" || type === "integer"))],
    ["key", columns(({ key, name }) => key && name !== "date")],
    ["value", result?.request.data.series ?? []],
  ]);
  return (name, owner) => (owner === "rules" || owner === "where" ? names.get(name) : undefined);
}

// A threshold with a percent sign, in the unit of the column that it watches. In any other it is left to be refused.
function inOwnUnit(rule, result) {
  const isOfARise = ["probability", "p_value"].includes(rule.type);
  const columns = result?.tables.find(({ name }) => name === (rule.table ?? "total"))?.columns;
  const unit = isOfARise ? "percent" : columns?.find(({ name }) => name === (rule.column ?? "total"))?.unit;
  const read = (threshold) => {
    const percent = typeof threshold === "string" ? percentIn(threshold) : undefined;
    if (percent === undefined) return threshold;
    return unit?.startsWith("percent") ? percent : unit === "fraction" ? asFraction(percent) : threshold;
  };
  return { ...rule, above: read(rule.above), below: read(rule.below) };
}

async function backtest(jobId, rules, events, signal) {
  const job = await ended(await create(`v1/jobs/${jobId}/backtest`, { rules, events }), signal);
  if (job.status !== "succeeded") throw new Problem({ detail: job.error?.message ?? "The backtest was canceled." });
  const [report, byRule] = await Promise.all([reportOf(job.id), tableRows(job.id, "rules", {}, signal)]);
  const rows = byRule.map(({ rule, alerts, alert_dates: some, dates }) => [rule, count(alerts), `${count(some)} of ${count(dates)} (${fixed((100 * some) / dates)}%)`]);
  return [
    warnings(report.grave_warnings),
    h("p", {}, report.sentences.join(" "), " ", h("a", { href: href(`jobs/${job.id}`), target: "_blank", rel: "opener" }, "See every alert, in a new tab")),
    table("Backtest", ["Rule", "Alerts", "Dates with one"], rows, "numbers"),
    h("p", { class: "help" }, "The rules are not saved by this."),
  ];
}

// `save` gets the values: the rules, and a name if it was given one. Its refusal is shown beside the fields, and what
// it returns beside the button. `resultNow` gives the latest result, if there is one.
export function rulesForm(document, values, { resultNow, verb, save, onRefusal, signal }) {
  const { name, rules } = component(document, "MonitorRequest").properties;
  const schema = { properties: { ...("name" in values && { name: { ...name, default: undefined } }), rules } };
  const options = optionsForm(schema, values, { common: ["name", "rules"], namesFor: namesIn(resultNow()) });
  const read = () => {
    const given = options.read();
    return { ...given, rules: (given.rules ?? []).map((rule) => inOwnUnit(rule, resultNow())) };
  };
  const events = h("input", { placeholder: "Optional, as 2008-09-15, 2011-08-05", size: 32 });
  const outcome = h("div", { role: "status", class: "rules-outcome" });
  const showing = (action) => async () => {
    clearErrors(form);
    try {
      fill(outcome, await action());
    } catch (error) {
      if (!error.isProblem) throw error;
      fill(outcome, showErrors(form, error), onRefusal?.(error));
    }
  };
  const tryThem = showing(() => {
    if (!resultNow()) throw new Problem({ detail: "A backtest needs a run that has succeeded." });
    fill(outcome, h("p", { class: "quiet" }, "Trying the rules on the whole history…"));
    return backtest(resultNow().job_id, read().rules, events.value.split(/[,;\s]+/).filter(Boolean), signal);
  });
  const saver = writingButton(verb, showing(() => save(read())), { class: "primary" });
  const trial = h("span", { class: "actions writes" }, writingButton("Backtest", tryThem), h("label", {}, "against events ", events));
  const form = h("form", { novalidate: true }, h("fieldset", { class: "plain", disabled: !mayWrite() }, options.node), h("p", { class: "actions" }, saver, trial), outcome);
  form.oninput = () => fill(outcome);
  form.onsubmit = (event) => event.preventDefault();
  return { node: form, set: (shown) => options.set("rules", shown) };
}
