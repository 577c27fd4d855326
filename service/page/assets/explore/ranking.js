// One date's ranking: of what each series gives and takes, or of an index that each series has.

import { BLUE, RED } from "../core/charts.js";
import { h } from "../core/dom.js";
import { sortableTable, sortedBy } from "../core/sorting.js";
import { capitalised, fixed, moment, signed } from "../core/words.js";
import { bar, largestOf, seriesButton } from "./tables.js";

const MEASURES = { delta_covar: "ΔCoVaR", covar: "CoVaR", var: "VaR", mes: "MES", lrmes: "LRMES", srisk: "SRISK" };

// A row keeps its place in the whole ranking when a search hides others.
function ranked(columns, rows, usualOrder, view) {
  const named = { key: "name", label: view.isByGroup ? "Group" : "Series", cell: ({ name, place }) => [h("span", { class: "rank" }, place), seriesButton(name, view, "ranking")] };
  const isKnown = [named, ...columns].some(({ key }) => key === view.sortOrder?.replace(/^-/, ""));
  const order = isKnown ? view.sortOrder : usualOrder;
  const byNumber = sortedBy(order.endsWith("name") ? usualOrder : order, rows).map((row, at) => ({ ...row, place: at + 1 }));
  const found = sortedBy(order, byNumber).filter(({ name }) => name.toLowerCase().includes(view.search.toLowerCase()));
  if (!found.length) return h("p", { class: "quiet" }, rows.length ? `No name on this date holds “${view.search}”.` : "There is none on this date.");
  return sortableTable("Ranking", [named, ...columns], found, order, view.sort);
}

export function flowRanking(snapshot, view) {
  const { labels, digits, unit, areEstimatedApart } = view.shape.flows;
  const rows = [...snapshot.flows].map(([name, flows]) => ({ name, ...flows }));
  const largest = largestOf(rows.map(({ net }) => net));
  const format = snapshot.since ? signed : fixed;
  const cells = { to: ({ to }) => format(to, digits), from: ({ from }) => format(from, digits), net: ({ net }) => [signed(net, digits), bar(net, largest, net > 0 ? RED : BLUE)] };
  const columns = Object.entries(cells).map(([key, cell], at) => ({ key, cell, label: labels[at] }));
  const whose = view.isByGroup ? "What a group's mean member" : "What each";
  const meaning = snapshot.since ? `Changes since ${snapshot.since}` : `${whose} gives to the others, and takes from them`;
  const apart = areEstimatedApart ? " Each column is estimated by itself, so they need not add up." : "";
  return [h("p", { class: "help" }, `${meaning}, in ${unit}.${apart} Neighbours may differ only by noise. Choose one to see its ties.`), ranked(columns, rows, "-net", view)];
}

// now, then: the index table's rows of each date. With `then`, the changes are ranked.
export function indexRanking(now, then, view) {
  const { index, line } = view.shape;
  const numbers = index.columns.filter(({ key, type }) => !key && type === "number").map(({ name }) => name).filter((name) => !name.endsWith("_rank"));
  const before = new Map(then?.map((row) => [row.series, row]));
  const valueOf = (row, name) => (row[name] == null || (then && before.get(row.series)?.[name] == null) ? null : row[name] - (then ? before.get(row.series)[name] : 0));
  const rows = now.map((row) => ({ name: row.series, ...Object.fromEntries(numbers.map((name) => [name, valueOf(row, name)])) })).filter((row) => numbers.some((name) => row[name] != null));
  const labelOf = (name) => MEASURES[name] ?? capitalised(name === "value" ? line.label : name);
  const columns = numbers.map((key) => ({ key, label: labelOf(key), cell: (row) => (then ? signed : fixed)(row[key], line.digits) }));
  // Where the result ranks the series itself, its first is first here too. A loss is negative, and its largest is lowest.
  const [first] = now.filter((row) => row[`${line.value}_rank`] === 1);
  const isLowestFirst = first && now.some((row) => row[line.value] > first[line.value]);
  const meaning = then ? `Changes from ${moment(then[0]?.date ?? "")} to ${moment(now[0]?.date ?? "")}.` : `On ${moment(now[0]?.date ?? "")}.`;
  return [h("p", { class: "help" }, `${meaning} Choose a series to follow it over time.`), ranked(columns, rows, `${isLowestFirst ? "" : "-"}${line.value}`, view)];
}
