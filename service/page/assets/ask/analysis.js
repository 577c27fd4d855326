// The question and its method. What was entered for a kind is kept while another is looked at.

import { fill, h } from "../core/dom.js";
import { message } from "../core/messages.js";
import { listed } from "../core/words.js";
import { IMPLY_A_KIND } from "../forms/declared.js";
import { optionsForm } from "../forms/form.js";
import { choiceLabel } from "../forms/labels.js";
import { formsOf, inlined } from "../forms/schema.js";
import { companionsOf } from "./companions.js";
import { askedAs, decompositionsOf, withBareValues, withNamedValues } from "./starting.js";

const COMMON = [...IMPLY_A_KIND, "window", "lags", "horizon", "model", "decomposition", "decompositions", "scope"];

const choicesIn = (analysis) => [analysis.model, ...decompositionsOf(analysis)].filter(Boolean).map(({ type }) => type);

export function analysisForm(allKinds, start, suggested, namesFor) {
  const node = h("div");
  const drafts = new Map();
  let kind;
  let form;
  let adjustCompanions;
  // What carries over to another kind: the first request, and what the user has set since. A step that came with that
  // request was chosen for its kind's cost, and what the form filled in by itself goes with its cause.
  const entered = { ...start, step: undefined };
  const read = () => withNamedValues({ kind: kind.kind, ...form.read() });

  function show(chosen, values, note) {
    kind = chosen;
    const schema = inlined(kind.schema);
    // Such as events and scenarios, which are what the question is about.
    const leading = Object.keys(schema.properties).filter((name) => formsOf(schema.properties[name])[0].items?.properties);
    const common = [...COMMON, ...Object.keys(kind.example.analysis)];
    form = optionsForm(schema, withBareValues(values), { path: "analysis", owner: kind.kind, leading, common, omit: ["kind"], more: "More on the method", namesFor });
    const step = Math.max(suggested.step ?? 1, kind.example.analysis.step ?? 1);
    adjustCompanions = companionsOf(form, { ...suggested, step: step > 1 ? step : undefined });
    fill(node, h("p", { class: "quiet" }, message(kind.description)), note && h("p", { class: "warning" }, note), form.node);
  }

  function choose(other) {
    drafts.set(kind, read());
    if (drafts.has(other)) return show(other, drafts.get(other));
    const asked = askedAs(other, entered, { ...suggested, step: Math.max(entered.step ?? 1, suggested.step ?? 1) });
    const hasSuch = ["model", "decomposition", "decompositions"].some((name) => name in other.schema.properties);
    const lost = choicesIn(entered).filter((type) => !choicesIn(asked).includes(type) && !["ols", "generalized"].includes(type));
    return show(other, asked, hasSuch && lost.length > 0 && `Not carried over from the other question: ${listed(lost.map((type) => choiceLabel(type)))}.`);
  }

  show(allKinds.find((one) => one.kind === start.kind) ?? allKinds[0], start);
  node.oninput = ({ target }) => {
    const holder = target.closest(".own-options")?.previousElementSibling ?? target.closest("[data-path]");
    const name = holder?.dataset.path?.split(".")[1];
    if (name?.startsWith("decomposition")) entered.decomposition = entered.decompositions = undefined;
    if (name) entered[name] = form.read()[name];
    adjustCompanions();
  };
  const choices = allKinds.map((one) =>
    h("label", {},
      h("input", { type: "radio", name: "kind", value: one.kind, checked: one === kind, oninput: () => choose(one) }),
      h("span", {}, one.question, h("code", {}, one.kind))));
  return { chooser: h("div", { class: "questions", role: "radiogroup", "aria-label": "Question" }, choices), node, read };
}
