// Ask: a form for any kind, built from its schema, and checked by the service as it is filled in.

import { href, remember } from "../core/address.js";
import { call, get } from "../core/api.js";
import { kinds, openApi, panelOf, profileOf, singleProfileOf } from "../core/catalog.js";
import { card, fill, h, isAbort, linkButton, showProblem, writingButton } from "../core/dom.js";
import { warnings } from "../core/messages.js";
import { duration, extent, size } from "../core/words.js";
import { PANEL_NAMES } from "../forms/declared.js";
import { clearErrors, fieldLink, focusField, showErrors } from "../forms/form.js";
import { analysisForm } from "./analysis.js";
import { requestAsCode } from "./code.js";
import { dataForm } from "./data.js";
import { jsonIn, notedPanel, notePanel, runJob, suggestedRequest, withoutOwnControls } from "./starting.js";

const TYPING_MILLISECONDS = 500;
const LONG_SECONDS = 120;

export async function askView(place) {
  const id = place.id ?? notedPanel() ?? (await get("v1/panels?limit=1", place.signal)).items[0]?.id;
  if (!id) return [h("h1", {}, "Ask"), h("p", {}, "There is no data yet."), linkButton("Add data", href("data"), "primary")];
  if (!place.id) history.replaceState(null, "", href(`ask/${id}`));
  const name = h("input", { value: place.query.get("name") ?? "", maxlength: 500, placeholder: "Optional" });
  const { panel, form } = await requestForm(place, id, {
    verb: "Run",
    beside: h("label", { class: "stacked writes" }, "Name of the job", name),
    more: () => name.value.trim() && { name: name.value.trim() },
    submit: (request) => runJob(request, place.signal),
  });
  notePanel(id);
  return [
    h("h1", {}, "Ask about ", panel.name),
    h("p", { class: "quiet" }, `${extent(panel)}. `, h("a", { href: href(`data/${id}`) }, "See the series"), " or ", h("a", { href: href("data") }, "choose other data"), "."),
    form,
  ];
}

// It opens with the request in the address, or else `stored`, or else the suggestion. `more` gives further fields of
// the request. `submit` gets the request, and what the form would have made of `stored`.
export async function requestForm(place, id, { stored, verb, beside, more = () => {}, submit }) {
  const [panel, profile, allKinds, document] = await Promise.all([panelOf(id), profileOf(id), kinds(), openApi()]);
  // Where no network can be made, a kind that takes one series still needs it prepared.
  const suggested = suggestedRequest(panel, profile.suggested ? profile : await singleProfileOf(id));
  const names = { series: panel.series.map(({ name }) => name), fields: panel.fields };
  const namesFor = (name, owner) => names[PANEL_NAMES.get(`${owner}.${name}`)];
  function partsFor(request) {
    const start = withoutOwnControls({ data: request.data ?? {}, analysis: request.analysis ?? {} });
    const [data, analysis] = [dataForm(document, start.data, panel, namesFor), analysisForm(allKinds, start.analysis, suggested.analysis, namesFor)];
    return { data, analysis, read: () => ({ data: data.read(), analysis: analysis.read() }) };
  }

  const { data, analysis, read } = partsFor(jsonIn(place.query, "request") ?? stored ?? suggested);
  const form = h("form", { class: "ask", novalidate: true });
  const runner = runPanel(form, () => ({ panel_id: id, ...read(), ...more() }), verb, (request) => submit(request, stored && partsFor(stored).read()), place.signal);
  fill(form,
    h("div", {}, card("Question", analysis.chooser), card("Method", analysis.node), card("Data", data.node)),
    h("section", { class: "card run", "aria-label": verb }, beside, runner.node));
  place.onShown = () => {
    runner.check();
    if (place.query.has("focus")) focusField(form, place.query.get("focus"));
  };
  return { panel, form };
}

// The button, with the cost and the warnings that the service foresees.
function runPanel(form, read, verb, submit, signal) {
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

  const run = writingButton(verb, async () => {
    stopChecking();
    note();
    outlook.classList.remove("stale");
    await submit(read()).catch((error) => (signal.aborted ? showProblem(error) : refuse(error)));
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
  const refusal = h("p", { class: "only-reads quiet" }, "Your key may only read, so you can check a request here, but not send it.");
  return { node: [run, refusal, outlook, code.node], check };
}

function costLine({ cpu_seconds: seconds, result_bytes: bytes }) {
  const line = `This takes ${duration(seconds)} on one core, and stores about ${size(bytes)}.`;
  if (seconds < LONG_SECONDS) return h("p", {}, line);
  return h("p", { class: "warning" }, h("strong", {}, line), " Fewer series, a shorter span or more rows between windows make it quicker.");
}
