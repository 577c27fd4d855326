// A panel's series, each drawn small, with its gaps and dead spans marked.

import { askAddress } from "../ask/starting.js";
import { BLUE, RED } from "../core/charts.js";
import { button, fill, h, svg } from "../core/dom.js";
import { linksTo, message } from "../core/messages.js";

const WIDTH = 300;
const HEIGHT = 56;
const AT_ONCE = 60;
const SHADES = { dead: "#f3c3ab", frozen: "#f7dfa6", late: "#d9dee4", holes: "#d9dee4" };
const LEGEND = [["dead", "ended early"], ["frozen", "stands still"], ["holes", "no values"]];

const timeOf = (date) => Date.parse(date.length > 10 ? `${date}Z` : date);

function sparkline({ preview, ailments }, panel) {
  const [first, last] = [panel.start, panel.end].map(timeOf);
  const x = (date) => (WIDTH * (timeOf(date) - first)) / (last - first || 1);
  const values = preview.values.filter((value) => value !== null);
  const low = Math.min(...values);
  const range = Math.max(...values) - low || 1;
  const steps = preview.values.map((value, at) => {
    if (value === null) return "";
    const continues = at > 0 && preview.values[at - 1] !== null;
    const point = `${x(preview.dates[at]).toFixed(1)},${(HEIGHT - 3 - ((HEIGHT - 6) * (value - low)) / range).toFixed(1)}`;
    return continues ? `L${point}` : `M${point}h0`;
  });
  const marks = ailments.filter(({ start }) => start).map(({ code, start, end }) =>
    code in SHADES
      ? svg("rect", { x: x(start), width: Math.max(2, x(end) - x(start)), height: HEIGHT, fill: SHADES[code] })
      : svg("path", { d: `M${x(start)},0l-4,-1l4,8l4,-8z`, fill: RED }));
  const path = { d: steps.join(""), fill: "none", stroke: BLUE, "stroke-width": 1.3, "stroke-linecap": "round", "vector-effect": "non-scaling-stroke" };
  return svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", "aria-hidden": "true" }, marks, svg("path", path));
}

// Most real series have outliers.
const isMoreThanOutliers = ({ code }) => code !== "outliers";
const isAiling = ({ ailments }) => ailments.some(isMoreThanOutliers);

function seriesCard(series, panel) {
  const toOption = linksTo((focus) => askAddress(panel.id, undefined, { focus }));
  return h("li", {},
    h("div", { class: "between" }, h("strong", {}, series.name), h("span", { class: "quiet" }, series.looks_like.replace("_", " "))),
    sparkline(series, panel),
    series.ailments.map((ailment) => {
      const note = h("p", { class: "help" }, message(ailment.message, toOption));
      return isMoreThanOutliers(ailment) ? note : h("details", { class: "help" }, h("summary", {}, "Outliers"), note);
    }));
}

// Those with something wrong come first.
export function seriesGrid(profile, panel) {
  const ordered = profile.series.toSorted((first, second) => isAiling(second) - isAiling(first));
  const grid = h("ul", { class: "series-grid" });
  const filter = h("input", { type: "search", placeholder: "Find a series", "aria-label": "Find a series", oninput: () => show() });
  let shown = AT_ONCE;
  const more = button("Show more", () => {
    shown += AT_ONCE;
    show();
  });
  function show() {
    const found = ordered.filter(({ name }) => name.toLowerCase().includes(filter.value.toLowerCase()));
    fill(grid, found.slice(0, shown).map((series) => seriesCard(series, panel)));
    more.hidden = found.length <= shown;
  }
  show();
  const legend = LEGEND.map(([code, meaning]) => h("span", { class: "key" }, h("i", { style: `background:${SHADES[code]}` }), meaning));
  const outlier = h("span", { class: "key" }, h("span", { style: `color:${RED}`, "aria-hidden": "true" }, "▼"), "outlier");
  return [
    h("p", { class: "quiet" }, `Each is drawn from ${panel.start} to ${panel.end}, on its own scale. `, profile.series.some(isAiling) && "Those with gaps or dead spans come first."),
    h("div", { class: "actions" }, filter, legend, outlier),
    grid,
    more,
  ];
}
