// The analysis form: each kind's few main options, and the request that they make.

import { element, find } from "./view.js";

const numbers = (text) => text.split(/[\s,;]+/).filter(Boolean).map(number);
// What is not a number goes as it is, so that the service can say what is wrong with it.
const number = (text) => (Number.isFinite(Number(text)) ? Number(text) : text);
const events = (text) =>
  text.split("\n").map((line) => line.trim()).filter(Boolean).map((line) => {
    const [date, ...name] = line.split(/\s+/);
    return { date, name: name.join(" ") || date };
  });

const FIELDS = {
  lags: { label: "Lags, or aic, bic, hq", value: 1 },
  horizon: { label: "Horizon", value: 10 },
  window: { label: "Window (blank: all)" },
  "model.type": { label: "Model", choices: ["ols", "quantile", "elastic_net", "kalman"] },
  "decomposition.type": { label: "Decomposition", choices: ["generalized", "orthogonal", "frequency", "joint", "extended_joint", "r2"] },
  replications: { label: "Replications", value: 500 },
  events: { label: "Events: a date and a name on each line", read: events, long: true },
  method: { label: "Orders", choices: ["rotations", "exact", "random"] },
  quantiles: { label: "Quantiles", value: "0.05, 0.25, 0.5, 0.75, 0.95", read: numbers },
  mode: { label: "Mode", choices: ["pairwise", "system"] },
  draws: { label: "Draws (blank: default)" },
};
const VAR = ["lags", "horizon", "window"];
const KINDS = {
  connectedness: ["Who spreads shocks to whom?", ...VAR, "model.type", "decomposition.type"],
  bootstrap: ["Has connectedness really changed?", ...VAR, "replications", "events"],
  bayesian_qvar: ["What happens in the tails?", "lags", "horizon", "quantiles", "draws"],
  density: ["How are the spillovers distributed?", ...VAR],
  bayesian_tvp: ["Who leads whom at each date?", "mode", "draws"],
  granger: ["Who leads whom in each window?", "mode", "window"],
  orderings: ["Does the order of the series matter?", ...VAR, "method"],
  describe: ["What are these series like?"],
};
const form = find("#analysis");
const kind = form.elements["analysis.kind"];
let defaultWindow = "";

function input(name) {
  const { label, value, choices, long } = FIELDS[name];
  const control = element(choices ? "select" : long ? "textarea" : "input", { name: `analysis.${name}` });
  if (choices) control.append(...choices.map((choice) => new Option(choice)));
  else control.value = name === "window" ? defaultWindow : (value ?? "");
  return element("label", { className: long ? "wide" : "" }, label, control);
}

const showOptions = () => find("#options").replaceChildren(...KINDS[kind.value].slice(1).map(input));

export function offerAnalyses(panel) {
  const wanted = Math.max({ daily: 200, weekly: 104, monthly: 60 }[panel.frequency] ?? 200, 3 * panel.series.length);
  defaultWindow = panel.rows >= 1.5 * wanted ? wanted : "";
  form.elements["data.series"].replaceChildren(...panel.series.map(({ name }) => new Option(name, name)));
  showOptions();
  form.hidden = false;
}

export function readRequest() {
  const analysis = { kind: kind.value };
  for (const name of KINDS[kind.value].slice(1)) {
    const { value, disabled } = form.elements[`analysis.${name}`];
    if (disabled || !value.trim()) continue;
    const [outer, inner] = name.split(".");
    analysis[outer] = inner ? { [inner]: value } : (FIELDS[name].read ?? number)(value.trim());
  }
  const series = [...form.elements["data.series"].selectedOptions].map((option) => option.value);
  const [transform, missing] = ["transform", "missing"].map((name) => form.elements[`data.${name}`].value);
  return { analysis, data: { transform, missing, ...(series.length && { series }) } };
}

kind.append(...Object.entries(KINDS).map(([name, [question]]) => new Option(question, name)));
kind.onchange = showOptions;
form.addEventListener("change", ({ target }) => {
  if (target.name === "analysis.model.type") form.elements["analysis.window"].disabled = target.value === "kalman";
  if (target.value === "frequency") form.elements["analysis.horizon"].value = 100;
});
