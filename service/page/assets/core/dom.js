// Building elements. Text only ever goes in as text nodes, so no name can become markup.

const PROPERTIES = ["value", "checked", "selected"];

function filled(element, attributes, children) {
  element.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function" || PROPERTIES.includes(name)) element[name] = value;
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  return element;
}

export const h = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function fill(element, ...children) {
  element.replaceChildren();
  return filled(element, {}, children);
}

let ids = 0;
export const newId = () => `id-${++ids}`;

export const isAbort = (error) => error.name === "AbortError";

export const clearProblem = () => document.querySelector("#problem").replaceChildren();

export function showProblem(error) {
  if (isAbort(error)) return;
  if (!error.isProblem) reportError(error);
  const dismiss = h("button", { type: "button", onclick: clearProblem }, "Dismiss");
  fill(document.querySelector("#problem"), h("span", {}, error.message), dismiss);
}

// A second press does nothing while the first is under way. The button is not disabled, which would drop its focus.
export function button(label, action, attributes = {}) {
  const element = h("button", { type: "button", ...attributes }, label);
  element.onclick = async () => {
    if (element.ariaDisabled) return;
    element.ariaDisabled = "true";
    clearProblem();
    try {
      await action();
    } catch (error) {
      showProblem(error);
    }
    element.ariaDisabled = null;
  };
  return element;
}

// One that changes something, and so is not offered with a read-only key.
export const writingButton = (label, action, attributes = {}) => button(label, action, { ...attributes, class: `writes ${attributes.class ?? ""}` });

export const linkButton = (label, href, style = "") => h("a", { class: `button ${style}`, href }, label);

export const card = (title, ...children) => h("section", { class: "card" }, h("h2", {}, title), children);

export const folded = (summary, ...children) => h("details", {}, h("summary", {}, summary), children);

// A box that scrolls must be reachable by keyboard.
export const scrolling = (label, ...children) =>
  h("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": label }, children);

const tableRow = ([first, ...cells]) =>
  h("tr", {}, h("th", { scope: "row" }, first), cells.map((cell) => h("td", {}, cell)));

export function table(label, header, rows, style = "") {
  const headings = header.map((name) => (name ? h("th", { scope: "col" }, name) : h("td")));
  return scrolling(label, h("table", { class: style }, h("thead", {}, h("tr", {}, headings)), h("tbody", {}, rows.map(tableRow))));
}

export function select(choices, value, attributes = {}) {
  const options = choices.map(([choice, label]) => h("option", { value: choice, selected: choice === value }, label));
  return h("select", attributes, options);
}

export function saveBlob(blob, name) {
  const url = URL.createObjectURL(blob);
  h("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}
