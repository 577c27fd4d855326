// A table that sorts by any column.

import { h, scrolling } from "./dom.js";

// An order is a column's key, with a minus before it where the largest come first.
const partsOf = (order) => [order.replace(/^-/, ""), order.startsWith("-") ? -1 : 1];

// Rows with no value come last either way.
export function sortedBy(order, rows) {
  const [key, direction] = partsOf(order);
  const compare = (first, second) => (typeof first === "string" ? first.localeCompare(second, "en", { numeric: true }) : first - second);
  return rows.toSorted(({ [key]: first }, { [key]: second }) => (first == null) - (second == null) || (first == null ? 0 : direction * compare(first, second)));
}

// columns: [{ key, label, cell }], of which the first names the row. `sort` gets the order that is asked for.
export function sortableTable(label, columns, rows, order, sort) {
  const [sortedKey, direction] = partsOf(order);
  const headings = columns.map(({ key, label: text }, at) => {
    const isSorted = key === sortedKey;
    const isFalling = isSorted ? direction > 0 : at > 0;
    const sorter = h("button", { type: "button", class: "sorter", "data-key": `sort ${key}`, onclick: () => sort(`${isFalling ? "-" : ""}${key}`) }, text);
    return h("th", { scope: "col", "aria-sort": isSorted && (direction > 0 ? "ascending" : "descending") }, sorter);
  });
  const body = rows.map((row) => h("tr", {}, columns.map(({ cell }, at) => (at ? h("td", {}, cell(row)) : h("th", { scope: "row" }, cell(row))))));
  return scrolling(label, h("table", { class: "numbers ranking" }, h("thead", {}, h("tr", {}, headings)), h("tbody", {}, body)));
}
