// A set of options, with the rare ones folded away, and errors beside their fields.

import { fill, h } from "../core/dom.js";
import { message } from "../core/messages.js";
import { field, fieldGrid, readFields } from "./editors.js";

// leading: the names that stand above all others. common: those that are in sight, in order. One that is set is in
// sight too. omit: those that have no field. owner: the kind or the part that has these options.
export function optionsForm(schema, values, { path = "", owner, leading = [], common = [], omit = [], more, namesFor = () => undefined }) {
  const names = Object.keys(schema.properties).filter((name) => !omit.includes(name));
  const ordered = [...new Set([...common.filter((name) => names.includes(name)), ...names])];
  const fields = ordered.map((name) => field(name, schema.properties[name], values[name], { name: owner, namesFor }));
  const read = () => readFields(fields, path);
  const given = read();
  const first = fields.filter(({ name }) => leading.includes(name));
  const others = fields.filter((one) => !first.includes(one));
  const inSight = others.filter(({ name }) => common.includes(name) || name in given);
  const rare = others.filter((one) => !inSight.includes(one));
  const node = h("div", {}, first.length > 0 && fieldGrid(first), fieldGrid(inSight), rare.length > 0 && h("details", {}, h("summary", {}, more), fieldGrid(rare)));
  return { node, read, control: (name) => fields.find((one) => one.name === name)?.control };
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

export const fieldLink = (root) => (path, text = path) =>
  fieldAt(root, path) ? h("button", { type: "button", class: "link", onclick: () => focusField(root, path) }, text) : h("code", {}, text);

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
  return h("p", { class: "error" }, message(problem.message, link), placed.length > 0 && [" ", link(placed[0].field, "Go to the field")]);
}
