// The request that a form starts from.

import { go, href } from "../core/address.js";
import { create } from "../core/api.js";
import { drifts, hasNoUseFor } from "../core/models.js";
import { tell } from "../core/notices.js";
import { NAMED_VALUES, PANEL_NAMES } from "../forms/declared.js";
import { choicesOf, formsOf } from "../forms/schema.js";

// These mean the same in every kind that has them.
const SHARED = ["lags", "max_lags", "horizon", "model", "decomposition"];
// Every kind that has a decomposition takes these.
export const PLAIN_DECOMPOSITIONS = ["generalized", "orthogonal"];

// The panel that was last looked at is the one to ask about.
export const notePanel = (id) => sessionStorage.setItem("panel", id ?? "");
export const notedPanel = () => sessionStorage.getItem("panel") || undefined;

export const askAddress = (panelId, request, more = {}) =>
  href(`ask/${panelId}`, { request: request && JSON.stringify({ data: request.data, analysis: request.analysis }), ...more });

// Undefined unless the address holds an object under this name.
export function jsonIn(query, name) {
  try {
    const value = JSON.parse(query.get(name));
    return value instanceof Object ? value : undefined;
  } catch {
    return undefined;
  }
}

export async function runJob(request, signal) {
  const address = href(`jobs/${(await create("v1/jobs", request)).id}`);
  if (!signal.aborted) go(address);
  else if (!location.hash.startsWith(address)) tell("The job that you asked for is accepted.", address, "Open it");
}

// A stored request lists as controls the series that its kind has made so, such as a market. They are the kind's own.
export function withoutOwnControls({ data, analysis }) {
  const own = Object.entries(analysis).filter(([name]) => PANEL_NAMES.get(`${analysis.kind}.${name}`) === "series").flatMap(([, names]) => names);
  return { analysis, data: { ...data, ...(data.controls && { controls: data.controls.filter((control) => !own.includes(control)) }) } };
}

// Without what goes without saying. A list of all the series would stand in the way of making one of them a control.
export function tidied({ series, field, ...others }, panel) {
  const isAll = series?.length === panel.series.length && series.every((name, at) => name === panel.series[at].name);
  return { ...others, ...(!isAll && { series }), ...(panel.fields.length > 1 && { field }) };
}

export function suggestedRequest(panel, { suggested }) {
  return { data: tidied(suggested?.data ?? {}, panel), analysis: suggested?.analysis ?? {} };
}

export const decompositionsOf = (analysis) =>
  (analysis.decompositions ?? [analysis.decomposition]).filter(Boolean).map((one) => (typeof one === "string" ? { type: one } : one));

// The same question's settings under another kind. Its example tells whether it rolls, and how thinly it can afford to.
export function askedAs(kind, analysis, suggested = {}) {
  const known = kind.schema.properties;
  const example = kind.example.analysis;
  const [decomposition] = decompositionsOf(analysis);
  // A kind may list a model or a decomposition only to say why it refuses it. These are the ones that carry over.
  const keepsModel = analysis.model?.type in kind.models && !drifts(analysis);
  const keepsDecomposition = decomposition && !drifts(analysis) && ("decompositions" in known || PLAIN_DECOMPOSITIONS.includes(decomposition.type));
  const given = { ...analysis, decomposition: keepsDecomposition ? decomposition : undefined, model: keepsModel ? analysis.model : undefined };
  const shared = SHARED.filter((name) => name in known && given[name] != null && !hasNoUseFor(given, name)).map((name) => [name, given[name]]);
  // Such as a way of estimating. A yes or no of the example's, such as its unit, is a fact about the example's data.
  const modes = Object.entries(example).filter(([name, value]) => typeof value === "string" && formsOf(known[name]).every(choicesOf));
  // An object of options that the kind cannot do without starts as the example's.
  const needed = Object.entries(example).filter(([name]) => kind.schema.required.includes(name) && known[name].$ref);
  const asked = Object.fromEntries([...modes, ...needed, ...shared]);
  if (keepsDecomposition && "decompositions" in known) asked.decompositions = [decomposition];
  if (decomposition?.type === "frequency" && !keepsDecomposition) delete asked.horizon;
  const window = analysis.window ?? suggested.window;
  if ("window" in example && window) Object.assign(asked, { window, step: Math.max(suggested.step ?? 1, example.step ?? 1) });
  return asked;
}

// A test of one date, on the windows around it alone. A request of that kind keeps its other options.
export function eventTest(kind, { data, analysis }, date) {
  const base = analysis.kind === kind.kind ? { ...analysis, tables: undefined } : askedAs(kind, analysis);
  return { data, analysis: { ...base, step: 1, scope: "events", events: [{ date }] } };
}

// With pairs, so that its network has arrows too.
export function bandsFor(kind, { data, analysis }) {
  return { data, analysis: { ...askedAs(kind, analysis, analysis), pairs: true } };
}

function withEachNamedValue(analysis, change) {
  const given = [...NAMED_VALUES].filter(([option]) => analysis[option]);
  return { ...analysis, ...Object.fromEntries(given.map(([option, field]) => [option, analysis[option].map((item) => change(item, field))])) };
}

// An event with no name goes by its date, and so follows a change of that date.
export const withNamedValues = (analysis) => withEachNamedValue(analysis, (item, field) => ({ name: item[field], ...item }));

export const withBareValues = (analysis) =>
  withEachNamedValue(analysis, ({ name, ...rest }, field) => (name === rest[field] ? rest : { name, ...rest }));
