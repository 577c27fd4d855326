// A set of options, with the rare ones folded away, and errors beside their fields.

import { fill, h } from "../core/dom.js";
import { labelOfPath, message, optionAttributes } from "../core/messages.js";
import { field, fieldGrid, readFields } from "./editors.js";

const MOST_FAULTS = 5;

// leading: the names that stand above all others. common: those that are in sight, in order. One that is set is in
// sight too. omit: those that have no field. owner: the kind or the part that has these options.
export function optionsForm(schema, values, { path = "", owner, leading = [], common = [], omit = [], more, namesFor = () => undefined }) {
  const names = Object.keys(schema.properties).filter((name) => !omit.includes(name));
  const ordered = [...new Set([...common.filter((name) => names.includes(name)), ...names])];
  const fieldOf = (name, value) => field(name, schema.properties[name], value, { name: owner, namesFor });
  const fields = ordered.map((name) => fieldOf(name, values[name]));
  const read = () => readFields(fields, path);
  const given = read();
  const first = fields.filter(({ name }) => leading.includes(name));
  const others = fields.filter((one) => !first.includes(one));
  const inSight = others.filter(({ name }) => common.includes(name) || name in given);
  const rare = others.filter((one) => !inSight.includes(one));
  const node = h("div", {}, first.length > 0 && fieldGrid(first), fieldGrid(inSight), rare.length > 0 && h("details", {}, h("summary", {}, more), fieldGrid(rare)));
  // With no value, the option goes back to its default.
  function set(name, value) {
    const at = ordered.indexOf(name);
    if (at < 0) return;
    const [old, ...extra] = [fields[at].node].flat();
    fields[at] = fieldOf(name, value);
    old.replaceWith(...[fields[at].node].flat());
    for (const part of extra) part.remove();
    read();
  }
  return { node, read, set, control: (name) => fields.find((one) => one.name === name)?.control };
}

// The field of this path, or else the nearest one around it.
function fieldAt(root, path) {
  const around = [...root.querySelectorAll("[data-path]")].filter(({ dataset }) => `${path}.`.startsWith(`${dataset.path}.`));
  return around.sort((first, second) => second.dataset.path.length - first.dataset.path.length)[0];
}

function unfold(element) {
  for (let fold = element.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
}

export function focusField(root, path) {
  const found = fieldAt(root, path);
  if (!found) return;
  unfold(found);
  found.scrollIntoView({ block: "center" });
  found.querySelector("input, select, button").focus({ preventScroll: true });
}

function linkTo(root, path, text, attributes) {
  return h("button", { type: "button", class: "link", ...attributes, onclick: () => focusField(root, path) }, text);
}

// A bare name is an option only if the form has that very field.
export const fieldLink = (root) => (path) => {
  const found = fieldAt(root, path);
  const isOption = found && (path.includes(".") || found.dataset.path === path);
  return isOption ? linkTo(root, path, labelOfPath(path), optionAttributes(path)) : undefined;
};

// Such as "Rules, row 2, Above".
function placeOf(found) {
  const steps = [];
  for (let at = found; at; at = at.parentElement.closest(".field, .row")) {
    const title = at.querySelector(":scope > :is(label, legend)");
    steps.unshift(title ? title.firstChild.textContent : `row ${[...at.parentElement.children].indexOf(at) + 1}`);
  }
  return steps.join(", ");
}

export function clearErrors(root) {
  for (const slot of root.querySelectorAll(".field > .error")) slot.replaceChildren();
  for (const control of root.querySelectorAll("[aria-invalid]")) control.ariaInvalid = null;
}

// Puts each error beside its field, and returns the whole problem for a place near the button.
export function showErrors(root, problem) {
  clearErrors(root);
  const link = fieldLink(root);
  const placed = problem.fields.filter(({ field: path }) => fieldAt(root, path));
  for (const { field: path, message: text } of placed) {
    const found = fieldAt(root, path);
    unfold(found);
    fill(found.querySelector(":scope > .error"), message(text, link));
    found.querySelector(":scope > input, :scope > select")?.setAttribute("aria-invalid", "true");
  }
  // The service joins the faults of several fields, each after its path.
  const isByField = problem.fields.length > 0 && problem.message.startsWith(`${problem.fields[0].field}: `);
  const named = ({ field: path, message: text }) => [fieldAt(root, path) && `${placeOf(fieldAt(root, path))}: `, message(text, link), " "];
  const whole = isByField ? problem.fields.slice(0, MOST_FAULTS).map(named) : [message(problem.message, link), " "];
  return h("p", { class: "error" }, whole, placed.length > 0 && linkTo(root, placed[0].field, "Go to the field"));
}
