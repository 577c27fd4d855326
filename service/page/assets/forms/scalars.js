// Editors of one value, and of a list of plain values. See editors.js for what an editor is.

import { button, h, newId, select } from "../core/dom.js";
import { asFraction, percentIn, typedNumber } from "../core/numbers.js";
import { count, listed, valueText } from "../core/words.js";
import { choiceLabel } from "./labels.js";
import { choicesOf, formsOf, isDate, isNullable, isNumeric, same } from "./schema.js";

const FEW_CHOICES = 12;

// What is no number goes as it is, so that the service can say what is wrong with it. So does a percentage, unless the
// option's unit is known.
function parsed(text, forms, names = [], description = "") {
  const numeric = forms.filter(isNumeric);
  if (!numeric.length || names.includes(text)) return text;
  const percent = percentIn(text);
  if (percent === undefined) return typedNumber(text, numeric.every(({ type }) => type === "integer")) ?? text;
  if (numeric.every((form) => (form.maximum ?? form.exclusiveMaximum) <= 1)) return asFraction(percent);
  return /percentile|is a rate in percent/.test(description) ? percent : text;
}

function textBox(text, placeholder, suggestions) {
  const control = h("input", { value: text, placeholder, autocomplete: "off", spellcheck: "false" });
  if (!suggestions?.length) return { control, node: control };
  const list = h("datalist", { id: newId() }, suggestions.map((value) => h("option", { value })));
  control.setAttribute("list", list.id);
  return { control, node: [control, list] };
}

export function scalarEditor(schema, value, context) {
  const forms = formsOf(schema);
  if (forms.every(choicesOf)) return choiceEditor(schema, forms.flatMap(choicesOf), value, context.name);
  const nullMatters = isNullable(schema) && schema.default != null;
  const shown = value === null && nullMatters ? "none" : value === schema.default ? "" : (value ?? "");
  const placeholder = schema.default ?? (forms.some(isDate) ? "YYYY-MM-DD" : null);
  const suggestions = context.suggestions ?? forms.flatMap((form) => choicesOf(form) ?? []);
  const box = textBox(shown, placeholder, suggestions);
  const read = () => {
    const text = box.control.value.trim();
    if (nullMatters && /^(none|null)$/i.test(text)) return null;
    return text ? parsed(text, forms, context.suggestions, schema.description) : undefined;
  };
  return { ...box, read, hint: nullMatters ? `Blank means ${schema.default}. Type none for null.` : "" };
}

function choiceEditor(schema, choices, value, option) {
  const options = choices.map((choice) => [String(choice), choiceLabel(choice, option)]);
  if (schema.default == null) options.unshift(["", "Default"]);
  const control = select(options, String(value ?? schema.default ?? ""));
  const read = () => choices.find((choice) => String(choice) === control.value && choice !== schema.default);
  return { node: control, control, read };
}

// Separated by commas. A text that holds one goes in double quotes.
export function commaListEditor(schema, items, value) {
  const forms = formsOf(items);
  const spelled = (list) => list.map((item) => (String(item).includes(",") ? `"${item}"` : item)).join(", ");
  const text = !value || same(value, schema.default) ? "" : spelled(value);
  const box = textBox(text, schema.default?.length ? valueText(schema.default) : null);
  const read = () => {
    const found = [...box.control.value.matchAll(/\s*"([^"]*)"|([^,]+)/g)];
    const parts = found.map(([, quoted, plain]) => quoted ?? plain.trim()).filter(Boolean);
    return parts.length ? parts.map((part) => parsed(part, forms)) : undefined;
  };
  return { ...box, read, hint: "Separate them with commas." };
}

function meaningOfNone(schema, labelOf) {
  if (schema.default?.length) return `, so the default is used: ${listed(schema.default.map(labelOf))}`;
  if (!isNullable(schema)) return "";
  return /By default,? all\b/.test(schema.description) ? ", so all are used" : ", so the default is used";
}

// Tick boxes. The list keeps the order in which they were ticked, since that of series can matter.
export function pickEditor(schema, choices, value, labelOf = String) {
  let picked = [...(value ?? schema.default ?? [])];
  const status = h("span", { class: "quiet" });
  const boxes = [...new Set([...choices, ...picked])].map((choice) => {
    const input = h("input", { type: "checkbox" });
    input.oninput = () => show(input.checked ? [...picked, choice] : picked.filter((other) => other !== choice));
    return { choice, input, label: h("label", {}, input, labelOf(choice)) };
  });
  function show(list) {
    picked = list;
    const chosen = new Set(picked);
    for (const { choice, input } of boxes) input.checked = chosen.has(choice);
    status.textContent = picked.length ? `${count(picked.length)} ticked: ${listed(picked.map(labelOf))}` : `None is ticked${meaningOfNone(schema, labelOf)}`;
  }
  const pickAll = (list) => () => {
    show(list());
    status.dispatchEvent(new Event("input", { bubbles: true }));
  };
  const inSight = () => [...new Set([...picked, ...boxes.filter(({ label }) => !label.hidden).map(({ choice }) => choice)])];
  const filter = h("input", { type: "search", placeholder: "Find", "aria-label": "Find" });
  filter.oninput = (event) => {
    event.stopPropagation();
    for (const { label } of boxes) label.hidden = !label.textContent.toLowerCase().includes(filter.value.toLowerCase());
  };
  const tools = [boxes.length > FEW_CHOICES && filter, button("Tick all", pickAll(inSight)), button("Clear", pickAll(() => [])), status];
  show(picked);
  const node = [
    h("div", { class: "actions" }, tools),
    h("div", { class: "picks" }, boxes.map(({ label }) => label)),
  ];
  return { node, read: () => (picked.length && !same(picked, schema.default) ? picked : undefined) };
}
