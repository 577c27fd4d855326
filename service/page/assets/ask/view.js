// Ask: a form for any kind, built from its schema, and checked by the service as it is filled in.

import { go, href, remember } from "../core/address.js";
import { call, create, get } from "../core/api.js";
import { kinds, openApi, panelOf, profileOf, singleProfileOf } from "../core/catalog.js";
import { button, card, fill, h, isAbort, linkButton, showProblem } from "../core/dom.js";
import { message, warnings } from "../core/messages.js";
import { duration, extent, size } from "../core/words.js";
import { IMPLY_A_KIND, PANEL_NAMES } from "../forms/declared.js";
import { clearErrors, fieldLink, focusField, optionsForm, showErrors } from "../forms/form.js";
import { component, formsOf, inlined, same } from "../forms/schema.js";
import { requestAsCode } from "./code.js";
import { companionsOf } from "./companions.js";
import { askedAs, notedPanel, notePanel, suggestedRequest, tidied, withBareValues, withNamedValues } from "./starting.js";

const COMMON_DATA = ["transform", "missing", "frequency", "start", "end", "series"];
const COMMON_ANALYSIS = [...IMPLY_A_KIND, "window", "lags", "horizon", "model", "decomposition", "decompositions", "scope"];
const TYPING_MILLISECONDS = 500;
const LONG_SECONDS = 120;

export async function askView(place) {
  const id = place.id ?? notedPanel() ?? (await get("v1/panels?limit=1", place.signal)).items[0]?.id;
  if (!id) return [h("h1", {}, "Ask"), h("p", {}, "There is no data yet."), linkButton("Add data", href("data"), "primary")];
  if (!place.id) history.replaceState(null, "", href(`ask/${id}`));
  const [panel, profile, allKinds, document] = await Promise.all([panelOf(id), profileOf(id), kinds(), openApi()]);
  notePanel(id);
  // Where no network can be made, a kind that takes one series still needs it prepared.
  const suggested = suggestedRequest(panel, profile.suggested ? profile : await singleProfileOf(id));
  const start = requestIn(place.query) ?? suggested;
  const names = { series: panel.series.map(({ name }) => name), fields: panel.fields };
  const namesFor = (name, owner) => names[PANEL_NAMES.get(`${owner}.${name}`)];

  const data = optionsForm(component(document, "DataSpec"), tidied(start.data, panel), {
    path: "data",
    owner: "data",
    common: COMMON_DATA,
    more: "More on the data: groups, controls, gaps and scaling",
    namesFor,
  });
  const analysis = analysisForm(allKinds, start.analysis, suggested.analysis, namesFor);
  const name = h("input", { value: place.query.get("name") ?? "", maxlength: 500, placeholder: "Optional" });
  const form = h("form", { class: "ask", novalidate: true });
  const read = () => ({ panel_id: id, data: data.read(), analysis: analysis.read(), ...(name.value.trim() && { name: name.value.trim() }) });
  const runner = runPanel(form, read, place.signal);
  fill(form,
    h("div", {}, card("Question", analysis.chooser), card("Method", analysis.node), card("Data", data.node)),
    h("section", { class: "card run", "aria-label": "Run" }, h("label", { class: "stacked" }, "Name of the job", name), runner.node));

  place.onShown = () => {
    runner.check();
    if (place.query.has("focus")) focusField(form, place.query.get("focus"));
  };
  return [
    h("h1", {}, "Ask about ", panel.name),
    h("p", { class: "quiet" }, `${extent(panel)}. `, h("a", { href: href(`data/${id}`) }, "See the series"), " or ", h("a", { href: href("data") }, "choose other data"), "."),
    form,
  ];
}

function requestIn(query) {
  try {
    const { data, analysis } = JSON.parse(query.get("request"));
    return { data: data ?? {}, analysis: analysis ?? {} };
  } catch {
    return undefined;
  }
}

// What was entered for a kind is kept while another is looked at.
function analysisForm(allKinds, start, suggested, namesFor) {
  const node = h("div");
  const drafts = new Map();
  let kind;
  let form;
  let adjustCompanions;
  let opened = {};
  // What the user has set, under whichever kind. What a kind only opened with is not carried on.
  const entered = {};
  const read = () => withNamedValues({ kind: kind.kind, ...form.read() });

  function show(chosen, values) {
    kind = chosen;
    const schema = inlined(kind.schema);
    // Such as events and scenarios, which are what the question is about.
    const leading = Object.keys(schema.properties).filter((name) => formsOf(schema.properties[name])[0].items?.properties);
    const common = [...COMMON_ANALYSIS, ...Object.keys(kind.example.analysis)];
    form = optionsForm(schema, withBareValues(values), { path: "analysis", owner: kind.kind, leading, common, omit: ["kind"], more: "More on the method", namesFor });
    adjustCompanions = companionsOf(form, suggested);
    fill(node, h("p", { class: "quiet" }, message(kind.description)), form.node);
  }

  function choose(other) {
    const left = read();
    drafts.set(kind, left);
    for (const name of Object.keys({ ...opened, ...left })) if (!same(left[name], opened[name])) entered[name] = left[name];
    const step = Math.max(entered.step ?? 1, suggested.step ?? 1);
    show(other, drafts.get(other) ?? askedAs(other, entered, { ...suggested, step }));
    opened = read();
  }

  show(allKinds.find((one) => one.kind === start.kind) ?? allKinds[0], start);
  node.oninput = () => adjustCompanions();
  const choices = allKinds.map((one) =>
    h("label", {},
      h("input", { type: "radio", name: "kind", value: one.kind, checked: one === kind, oninput: () => choose(one) }),
      h("span", {}, one.question, h("code", {}, one.kind))));
  return { chooser: h("div", { class: "questions", role: "radiogroup", "aria-label": "Question" }, choices), node, read };
}

// The button, with the cost and the warnings that the service foresees.
function runPanel(form, read, signal) {
  const outlook = h("div", { class: "outlook", role: "status" });
  const code = requestAsCode();
  let timer;
  let checking;
  let checked;

  const refuse = (error) => {
    if (error.isProblem) fill(outlook, showErrors(form, error));
    else if (!isAbort(error)) showProblem(error);
  };
  const stopChecking = () => {
    clearTimeout(timer);
    checking?.abort();
    checked = undefined;
  };

  function note() {
    const { panel_id, name, ...parts } = read();
    remember({ request: JSON.stringify(parts), name, focus: null });
    code.show(read());
    return { panel_id, ...parts };
  }

  async function check() {
    const request = note();
    if (JSON.stringify(request) === checked) return outlook.classList.remove("stale");
    stopChecking();
    checking = new AbortController();
    checked = JSON.stringify(request);
    const own = checking;
    try {
      const validation = await call("POST", "v1/jobs/validate", request, { signal: own.signal, repeatable: true });
      clearErrors(form);
      fill(outlook, costLine(validation.cost), warnings(validation.warnings, fieldLink(form)));
    } catch (error) {
      refuse(error);
    }
    if (own === checking) outlook.classList.remove("stale");
  }

  const run = button("Run", async () => {
    stopChecking();
    note();
    outlook.classList.remove("stale");
    await create("v1/jobs", read()).then((job) => signal.aborted || go(href(`jobs/${job.id}`)), refuse);
  }, { class: "primary wide" });

  form.oninput = () => {
    clearTimeout(timer);
    note();
    outlook.classList.add("stale");
    timer = setTimeout(check, TYPING_MILLISECONDS);
  };
  form.onsubmit = (event) => event.preventDefault();
  signal.addEventListener("abort", stopChecking);
  fill(outlook, h("p", {}, "Checking the request…"));
  return { node: [run, outlook, code.node], check };
}

function costLine({ cpu_seconds: seconds, result_bytes: bytes }) {
  const line = `This takes ${duration(seconds)} on one core, and stores about ${size(bytes)}.`;
  if (seconds < LONG_SECONDS) return h("p", {}, line);
  return h("p", { class: "warning" }, h("strong", {}, line), " Fewer series, a shorter span or more rows between windows make it quicker.");
}
