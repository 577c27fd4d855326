// Building blocks. Text is only ever added as text, never as markup.

export const find = (selector) => document.querySelector(selector);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export const button = (text, action) => element("button", { type: "button", onclick: guarded(action) }, text);
export const warnings = (list) => list.map(({ message }) => element("p", { className: "warning" }, message));

export function table(header, rows) {
  const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell ?? "")));
  return element("div", { className: "scroll" }, element("table", {}, row("th", header), ...rows.map((r) => row("td", r))));
}

// Runs an action, and shows its error beside the field at fault, or else under the form.
export function guarded(action, form) {
  return async (...given) => {
    let general = form?.querySelector(":scope > .error") ?? find("#problem");
    general.textContent = "";
    form?.querySelectorAll("label .error").forEach((note) => note.remove());
    form?.querySelectorAll("[aria-invalid]").forEach((input) => input.removeAttribute("aria-invalid"));
    try {
      await action(...given);
    } catch (error) {
      if (error.status === 401) {
        find("#key-form").hidden = false;
        general = find("#key-form > .error");
      }
      const unplaced = (error.fields ?? []).filter((fault) => !placeBeside(form, fault));
      if (unplaced.length || !error.fields?.length) general.textContent = error.message;
    }
  };
}

function placeBeside(form, { field, message }) {
  const related = ({ name }) => name && `${field}.`.replaceAll("[", ".").startsWith(`${name}.`);
  const input = [...(form?.elements ?? [])].find(related);
  if (!input) return false;
  input.setAttribute("aria-invalid", "true");
  input.after(element("span", { className: "error", role: "alert" }, message));
  input.closest("details")?.setAttribute("open", "");
  return true;
}
