// An editor for any JSON schema of a request.
//
// An editor is { node, read, control?, hint? }. `control` is its one input, if it has only one. `read(path)` gives
// the value, or undefined for the default, and marks each field with its path, by which errors find their place.
// The context has the option's `name`, and `namesFor(name, parent)`, which gives the names that it can hold.

import { button, fill, h, newId, select } from "../core/dom.js";
import { message } from "../core/messages.js";
import { capitalised } from "../core/words.js";
import { choiceLabel, optionLabel } from "./labels.js";
import { pasteBox } from "./pasting.js";
import { commaListEditor, pickEditor, scalarEditor } from "./scalars.js";
import { choicesOf, formsOf, isNumeric, isScalar, same } from "./schema.js";

// Within an object, these follow the fields that are required.
const LEADING = ["type", "above", "below"];

const isBlank = (value) => value === undefined;
const changed = (node) => node.dispatchEvent(new Event("input", { bubbles: true }));

function editorOf(schema, value, context) {
  const forms = formsOf(schema);
  const typed = forms.filter((form) => form.required?.includes("type"));
  if (typed.length) return typedEditor(schema, typed, value, context);
  if (forms.every(isScalar)) {
    return scalarEditor(schema, value, { ...context, suggestions: context.namesFor(context.name, context.parent) });
  }
  const record = forms.find((form) => form.properties);
  // Beside an object, a text is short for its first field.
  if (record) return recordEditor(record, typeof value === "string" ? { [record.required[0]]: value } : value, context);
  if (forms.length > 1) return eitherEditor(schema, forms, value, context);
  const [form] = forms;
  return form.type === "array" ? listEditor(schema, form.items, value, context) : mapEditor(form, value, context);
}

// The description is the API's. Here its choices get their labels, and advice on writing JSON is left out.
function helpFor(option, schema, editor) {
  const choices = formsOf(schema).flatMap((form) => choicesOf(form) ?? []);
  const isChosen = editor.control?.tagName === "SELECT";
  const text = [schema.description, editor.hint].filter(Boolean).join(" ").replace(/Give (a name|names), or[^.]*\.| \(`\w+`\)/g, "");
  return text.replace(/`([^`]+)`/g, (code, name) => (isChosen && choices.includes(name) ? `“${choiceLabel(name, option)}”` : code));
}

// An editor with its label, its help and a place for its error.
export function field(name, schema, value, context) {
  const editor = editorOf(schema, value, { ...context, name, parent: context.name });
  const help = h("p", { class: "help", id: newId() }, message(helpFor(name, schema, editor)));
  const error = h("p", { class: "error", id: newId() });
  const label = optionLabel(name, context.name);
  // Messages and the manual call an option by its own name.
  const title = [label, label !== capitalised(name) && [" ", h("code", { "aria-hidden": "true" }, name)]];
  let node;
  if (editor.control) {
    editor.control.id = newId();
    editor.control.setAttribute("aria-describedby", `${error.id} ${help.id}`);
    node = h("div", { class: "field" }, h("label", { for: editor.control.id }, title), editor.node, error, help);
  } else {
    node = h("fieldset", { class: "field wide" }, h("legend", {}, title), help, error, editor.node);
  }
  const read = (path) => {
    node.dataset.path = path;
    return editor.read(path);
  };
  return { name, node: editor.extra ? [node, editor.extra] : node, control: editor.control, read };
}

export function readFields(fields, path) {
  const entries = fields.map(({ name, read }) => [name, read(path ? `${path}.${name}` : name)]);
  return Object.fromEntries(entries.filter(([, value]) => !isBlank(value)));
}

function fieldsOf(record, value, context, except) {
  const names = Object.keys(record.properties).filter((name) => name !== except);
  const required = names.filter((name) => record.required?.includes(name));
  const ordered = new Set([...required, ...LEADING.filter((name) => names.includes(name)), ...names]);
  return [...ordered].map((name) => field(name, record.properties[name], value?.[name], context));
}

// Single inputs come first, so that the rows have no holes.
export function fieldGrid(fields) {
  const ordered = fields.toSorted((first, second) => Boolean(second.control) - Boolean(first.control));
  return h("div", { class: "fields" }, ordered.map(({ node }) => node));
}

function recordEditor(record, value, context) {
  const fields = fieldsOf(record, value, context);
  const read = (path) => {
    const given = readFields(fields, path);
    return Object.keys(given).length ? given : undefined;
  };
  return { node: fieldGrid(fields), read };
}

// An object whose `type` decides its other options, which follow as `extra`.
function typedEditor(schema, forms, given, context) {
  const value = typeof given === "string" ? { type: given } : given;
  const byType = new Map(forms.flatMap((form) => choicesOf(form.properties.type).map((type) => [type, form])));
  const chosen = byType.has(value?.type) ? value.type : schema.default?.type;
  const control = select([...byType.keys()].map((type) => [type, choiceLabel(type, context.name)]), chosen);
  const extra = h("div", { class: "wide own-options" });
  let fields;
  const show = (values) => {
    const form = byType.get(control.value);
    fields = fieldsOf(form, values, context, "type");
    extra.hidden = !fields.length;
    fill(extra, h("p", { class: "help" }, message(form.properties.type.description ?? "")), fieldGrid(fields));
  };
  control.oninput = () => show();
  show(value);
  const read = (path) => {
    const whole = { type: control.value, ...readFields(fields, path) };
    return same(whole, schema.default) ? undefined : whole;
  };
  return { node: control, control, extra, read };
}

const FORM_LABELS = { array: "A list", object: "One for each name", boolean: "Yes or no" };

// A value of one of several forms, such as a count or a list.
function eitherEditor(schema, forms, value, context) {
  const typeOfValue = Array.isArray(value) ? "array" : typeof value;
  const given = Math.max(0, forms.findIndex(({ type }) => type === typeOfValue));
  const choices = forms.map(({ type }, position) => [String(position), FORM_LABELS[type] ?? (type === "string" && forms.some(isNumeric) ? "A name" : "One value")]);
  const chooser = select(choices, String(given), { "aria-label": `Form of ${optionLabel(context.name, context.parent)}` });
  const holder = h("div");
  let editor;
  const show = (shown) => {
    const form = forms[chooser.value];
    editor = unlabelled({ ...form, default: isScalar(form) ? schema.default : undefined }, shown, context, optionLabel(context.name, context.parent));
    fill(holder, editor.node);
  };
  chooser.oninput = () => show();
  show(value);
  return { node: h("div", { class: "either" }, chooser, holder), read: (path) => editor.read(path) };
}

function unlabelled(schema, value, context, label) {
  const editor = editorOf(schema, value, context);
  editor.control?.setAttribute("aria-label", label);
  return { ...editor, node: [editor.node, editor.extra] };
}

function listEditor(schema, items, value, context) {
  const forms = formsOf(items);
  if (!forms.every(isScalar)) return rowsEditor(schema, items, value, context);
  if (forms.every(choicesOf)) return pickEditor(schema, forms.flatMap(choicesOf), value, (choice) => choiceLabel(choice, context.name));
  const names = context.namesFor(context.name, context.parent);
  return names ? pickEditor(schema, names, value) : commaListEditor(schema, items, value);
}

// Rows that can be added and removed. `rowOf` makes one row's editor.
function rows(values, rowOf, label) {
  const list = h("div", { class: "rows" });
  const editors = new Map();
  function add(value) {
    const editor = rowOf(value);
    const remove = () => {
      editors.delete(row);
      row.remove();
      adder.focus();
      changed(list);
    };
    const row = h("div", { class: "row" }, h("div", {}, editor.node), button("Remove", remove));
    editors.set(row, editor);
    return list.appendChild(row);
  }
  const addBlank = () => {
    add().querySelector("input, select")?.focus();
    changed(list);
  };
  const adder = button(`Add to ${label}`, addBlank);
  function show(shown) {
    editors.clear();
    list.replaceChildren();
    for (const value of shown) add(value);
  }
  show(values);
  return { node: [list, adder], editors, show, list };
}

function rowsEditor(schema, items, value, context) {
  const label = optionLabel(context.name, context.parent);
  const { node, editors } = rows(value ?? schema.default ?? [], (item) => unlabelled(items, item, context, label), label);
  const usual = schema.default?.map((item) => (typeof item === "string" ? { type: item } : item));
  const read = (path) => {
    // A blank row is sent too, so that the service refuses it and nothing is dropped in silence.
    const list = [...editors.values()].map((editor, at) => editor.read(`${path}.${at}`) ?? {});
    return list.length && !same(list, usual) ? list : undefined;
  };
  return { node, read };
}

function mapEditor(form, value, context) {
  const values = Object.values(form.patternProperties ?? {})[0] ?? form.additionalProperties;
  const rowOf = ([name, inner] = []) => {
    const key = unlabelled({ type: "string" }, name, { ...context, name: "key", parent: context.name }, "Name");
    const editor = unlabelled(values, inner, { ...context, name: "value", parent: context.name }, "Value");
    key.control.placeholder = "Name";
    return { node: h("div", { class: "pair" }, h("div", {}, key.node), h("div", {}, editor.node)), key, editor };
  };
  const label = optionLabel(context.name, context.parent);
  const { node, editors, show, list } = rows(Object.entries(value ?? {}), rowOf, label);
  const names = formsOf(values).some(({ type }) => type === "number") && context.namesFor("key", context.name);
  const paste = names && pasteBox(label.split(",")[0].toLowerCase(), names, (entries) => {
    show(entries);
    changed(list);
  });
  const read = (path) => {
    const entries = [...editors.values()].map(({ key, editor }) => [key.read(), editor.read(`${path}.${key.read()}`)]);
    // Half a row is sent too, so that the service refuses it and nothing is dropped in silence.
    const begun = entries.filter((entry) => !entry.every(isBlank)).map(([name, inner]) => [name ?? "", inner ?? null]);
    // A second row of one name would replace the first, so it goes under a name that is refused.
    const distinct = begun.map(([name, inner], at) => (begun.findIndex(([other]) => other === name) < at ? [`${name} (given twice)`, null] : [name, inner]));
    return begun.length ? Object.fromEntries(distinct) : undefined;
  };
  return { node: [node, paste], read };
}
