// The service's messages, in the page's words. An option that one advises leads to its field.

import { OPTION_LABELS } from "../forms/declared.js";
import { choiceLabel, optionLabel } from "../forms/labels.js";
import { h } from "./dom.js";

const PLAIN_WORDS = [
  [/ POST \S+\/run starts another\./, ""],
  [/(Input should be a valid integer|Give a whole number)\b[^."]*\./g, "Give a whole number."],
  [/Input should be a valid number\b[^.]*\./g, "Give a number, such as 88.9 or 1000."],
  [/Input should be greater than or equal to/g, "It must be at least"],
  [/Input should be less than or equal to/g, "It must be at most"],
  [/Input should be/g, "It must be"],
  [/Field required\.|String should have at least 1 character\./g, "Fill this in, or remove its row."],
];
// What is in quotes is the user's own, such as a series' name.
const PARTS = /("[^"]*"|`[^`]+`|\b(?:data|analysis)(?:\.\w+)+|\b[a-z]+(?:_[a-z]+)*=[a-z]+\b|\b[a-z]+(?:_[a-z]+)+\b)/;

export const labelOfPath = (path) => `“${optionLabel(path.split(".").findLast((step) => !/^\d+$/.test(step)))}”`;

// The name stays within reach, since the manual goes by it.
export const optionAttributes = (path) => ({ title: path, "aria-label": `${labelOfPath(path)} (${path})` });

const optionLink = (address, path) => h("a", { href: address, ...optionAttributes(path) }, labelOfPath(path));

// `linkTo` makes the element for an option's path, such as data.transform, or gives undefined if it has no field.
export function message(text, linkTo) {
  const plain = PLAIN_WORDS.reduce((sofar, [pattern, words]) => sofar.replace(pattern, words), text);
  return plain.split(PARTS).map((part, position, parts) => {
    if (position % 2 === 0 || part.startsWith('"')) return part;
    const [name, value] = part.replaceAll("`", "").split("=");
    const isPath = /^(data|analysis)\./.test(name);
    const link = linkTo?.(name) ?? (isPath || (value && OPTION_LABELS.has(name)) ? h("span", { title: name }, labelOfPath(name)) : undefined);
    const verb = /\bset $/i.test(parts[position - 1]) ? "" : " set";
    if (link) return value ? [link, `${verb} to “${choiceLabel({ true: true, false: false }[value] ?? value, name)}”`] : link;
    return part.startsWith("`") ? h("code", {}, part.slice(1, -1)) : part;
  });
}

// For messages about a request that is not on the page. `addressOf` gives that of a form, with this field in focus.
export const linksTo = (addressOf) => (path) => (/^(data|analysis)\./.test(path) ? optionLink(addressOf(path), path) : undefined);

export const isGrave = ({ severity }) => severity === "grave";

export const warnings = (notices, linkTo) =>
  notices.map((notice) => h("p", { class: `warning ${isGrave(notice) ? "grave" : ""}` }, h("strong", {}, "Warning. "), message(notice.message, linkTo)));

export const statusBadge = (status) => h("span", { class: `badge ${status}` }, status);
