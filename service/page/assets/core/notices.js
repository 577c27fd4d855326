// What is told above every view, since it may end after its own view was left.

import { fill, h } from "./dom.js";

// Quick work is not worth a notice.
const QUIET_MILLISECONDS = 1500;

const holder = () => document.querySelector("#activities");

// `work` is told of while it takes long. It gets a function that changes the text.
export async function whileTelling(text, work) {
  const node = h("p", {}, text);
  const timer = setTimeout(() => holder().append(node), QUIET_MILLISECONDS);
  try {
    return await work((later) => fill(node, later));
  } finally {
    clearTimeout(timer);
    node.remove();
  }
}

// It stays until it is dismissed, or its link is followed.
export function tell(text, address, linkText, style = "") {
  const close = () => node.remove();
  const node = h("p", { class: style },
    h("span", {}, text, " ", h("a", { href: address, onclick: close }, linkText)),
    h("button", { type: "button", onclick: close }, "Dismiss"));
  holder().append(node);
  return close;
}
