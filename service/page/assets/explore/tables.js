// One date's table of pairs, and the ties of one series.

import { BLUE, RED } from "../core/charts.js";
import { h, scrolling, table } from "../core/dom.js";
import { count, fixed, signed } from "../core/words.js";
import { namesIn, valueOf } from "./snapshot.js";

const MOST_IN_TABLE = 26;
const MOST_TIES = 10;
// Dark text stays readable on a shade up to this.
const DEEPEST_SHADE = 0.5;

export const seriesButton = (name, { select }, place) =>
  h("button", { type: "button", class: "link", "data-key": `${place} ${name}`, onclick: () => select(name) }, name);

export function bar(value, largest, colour) {
  return h("span", { class: "bar", "aria-hidden": "true" }, h("i", { style: `width:${(100 * Math.abs(value)) / (largest || 1)}%;background:${colour}` }));
}

export const largestOf = (values) => values.reduce((largest, value) => Math.max(largest, Math.abs(value)), 0);

// Too many series to read are cut to those with the largest net positions.
function shownNames(snapshot, { order, selected }) {
  const present = namesIn(snapshot);
  const size = (name) => (name === selected ? Infinity : Math.abs(snapshot.flows.get(name)?.net ?? 0));
  const largest = new Set([...present].sort((first, second) => size(second) - size(first)).slice(0, MOST_IN_TABLE));
  return [order.filter((name) => largest.has(name)), present.size];
}

export function matrixOf(snapshot, view, total) {
  const { pairs, flows } = view.shape;
  const [names, all] = shownNames(snapshot, view);
  const format = snapshot.since ? signed : fixed;
  const largest = largestOf(names.flatMap((source) => names.map((target) => (source === target ? 0 : (valueOf(snapshot, source, target) ?? 0)))));
  const cell = (source, target) => {
    const value = valueOf(snapshot, source, target);
    if (source === target || !value) return h("td", { class: "own" }, value ? format(value, pairs.digits) : "");
    const colour = value > 0 === Boolean(snapshot.since) ? RED : BLUE;
    const shade = Math.round(255 * DEEPEST_SHADE * Math.sqrt(Math.abs(value) / largest)).toString(16).padStart(2, "0");
    return h("td", { style: `background:${colour}${shade}` }, format(value, pairs.digits));
  };
  const margin = (name, flow, spell = format) => h("td", { class: "margin" }, spell(snapshot.flows.get(name)?.[flow], flows.digits));
  const [to, from, net] = flows?.labels ?? [];
  const head = h("tr", {}, h("td"), names.map((name) => h("th", { scope: "col", class: name === view.selected && "selected" }, name)), flows && h("th", { scope: "col" }, from));
  const body = names.map((target) =>
    h("tr", {}, h("th", { scope: "row", class: target === view.selected && "selected" }, target), names.map((source) => cell(source, target)), flows && margin(target, "from")));
  const corner = pairs.areShares && !view.isByGroup ? format(total, flows?.digits) : "";
  const foot = flows && [
    h("tr", {}, h("th", { scope: "row" }, to), names.map((name) => margin(name, "to")), h("td", { class: "margin" }, h("strong", {}, corner))),
    h("tr", {}, h("th", { scope: "row" }, net), names.map((name) => margin(name, "net", signed)), h("td", { class: "margin" })),
  ];
  const meaning = view.isByGroup
    ? "The percentage of the mean member's variance, in each row's group, that is due to each column's group. The margins are the members' means, and count all other series."
    : pairs.areShares
      ? "The percentage of each row's variance that is due to each column. The corner is the total."
      : "The coefficient of each link from a column to a row.";
  const change = snapshot.since ? ` These are its changes since ${snapshot.since}.` : "";
  const cut = all > names.length ? ` Of ${count(all)} series, these have the largest net positions. The margins count all.` : "";
  const raw = pairs.areRaw && view.shape.line.raw ? ` It is of the ${view.shape.line.rawLabel}.` : "";
  return [
    h("div", { class: "between" },
      h("p", { class: "help" }, meaning, raw, view.variantName && ` It is for ${view.variantName}.`, change, cut, ` ${view.thinning}`),
      h("span", { class: "save" }, view.printer("heat_map", "the table, as a heat map"))),
    scrolling("Table of pairs", h("table", { class: `numbers matrix ${flows ? "with-margin" : ""}` }, h("thead", {}, head), h("tbody", {}, body, foot))),
  ];
}

export function tiesOf(snapshot, view) {
  const { selected, shape } = view;
  const others = [...namesIn(snapshot)].filter((name) => name !== selected);
  const sides = [
    [`Whom ${selected} affects`, RED, (name) => valueOf(snapshot, selected, name), "Its share of their variance"],
    [`Who affects ${selected}`, BLUE, (name) => valueOf(snapshot, name, selected), "Their share of its variance"],
  ];
  const largest = largestOf(sides.flatMap(([, , read]) => others.map((name) => read(name) ?? 0)));
  return sides.map(([title, colour, read, meaning]) => {
    const ties = others.filter(read).sort((first, second) => Math.abs(read(second)) - Math.abs(read(first))).slice(0, MOST_TIES);
    const cell = (value) =>
      snapshot.since
        ? [signed(value, shape.pairs.digits), bar(value, largest, value > 0 ? RED : BLUE)]
        : [fixed(value, shape.pairs.digits), bar(value, largest, colour)];
    const rows = ties.map((name) => [seriesButton(name, view, title), cell(read(name))]);
    const heading = snapshot.since ? "Change" : shape.pairs.areShares ? "Percent" : "Coefficient";
    return h("div", {},
      h("h3", {}, title),
      shape.pairs.areShares && h("p", { class: "help" }, meaning),
      ties.length ? table(title, ["Series", heading], rows, "numbers ranking") : h("p", { class: "quiet" }, view.thinning ? "None of them is among the strongest pairs, which alone were kept." : "None on this date."),
      ties.length > 0 && view.thinning && h("p", { class: "help" }, "Weaker ties were not kept."));
  });
}
