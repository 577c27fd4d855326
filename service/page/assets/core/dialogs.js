// Questions that must be answered first.

import { h } from "./dom.js";

// Resolves to whether it was confirmed.
function ask(title, content, verb, style = "primary", outlastsView = false) {
  const dialog = h("dialog", { "aria-label": title });
  const confirm = (event) => {
    event.preventDefault();
    dialog.close("yes");
  };
  const cancel = h("button", { type: "button", onclick: () => dialog.close(), autofocus: style === "danger" }, "Cancel");
  const actions = h("p", { class: "actions" }, h("button", { class: style }, verb), cancel);
  dialog.append(h("form", { onsubmit: confirm }, h("h2", {}, title), content, actions));
  document.body.append(dialog);
  dialog.showModal();
  const leave = () => dialog.close();
  if (!outlastsView) addEventListener("hashchange", leave);
  return new Promise((resolve) => {
    dialog.onclose = () => {
      removeEventListener("hashchange", leave);
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
  });
}

export const confirmDeletion = (title, consequence, verb = "Delete") => ask(title, h("p", {}, consequence), verb, "danger");

// Resolves to undefined if it is canceled.
export async function askForName(current) {
  const input = h("input", { value: current ?? "", maxlength: 500 });
  return (await ask("Rename", h("label", { class: "stacked" }, "Name", input), "Save")) ? input.value.trim() : undefined;
}

export async function askForKey(refusal) {
  // A header can hold nothing but visible ASCII.
  const input = h("input", { type: "password", autocomplete: "off", required: true, pattern: "\\s*[!-~]+\\s*" });
  const content = [
    h("p", {}, "Whoever runs this service can make one with ", h("code", {}, "spillnet keys create"), ". It is kept until you close this tab."),
    h("label", { class: "stacked" }, "API key", input),
    refusal && h("p", { class: "error" }, refusal),
  ];
  return (await ask("This service needs a key", content, "Use this key", "primary", true)) && input.value.trim();
}
