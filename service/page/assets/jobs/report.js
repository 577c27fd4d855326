// The report's sections, drawn in the page.

import { download } from "../core/api.js";
import { reportOf } from "../core/catalog.js";
import { draw } from "../core/charts.js";
import { button, card, h, showProblem, table } from "../core/dom.js";
import { count, fileName } from "../core/words.js";
import { printButton } from "./printing.js";

export async function reportTab(place, { job, title }) {
  const report = await reportOf(job.id);
  const charts = [];
  const holderOf = (figure, caption, ...names) => {
    const holder = h("div", { style: `min-height:${figure.layout.height}px` });
    charts.push(() => draw(holder, figure, place.signal, fileName(title, ...names), caption));
    return holder;
  };
  const sections = report.sections.map((section) =>
    card(section.title,
      h("div", { class: "between" },
        h("p", { class: "quiet" }, section.caption),
        report.figures.includes(section.name) && h("span", { class: "save" }, printButton(job.id, section.name, {}, title, section.title))),
      section.figure && holderOf(section.figure, section.title, section.name),
      section.panels.length > 0 && h("div", { class: "small-charts" }, section.panels.map((panel) =>
        h("div", {}, h("h3", {}, panel.title), holderOf(panel.figure, `${section.title}: ${panel.title}`, section.name, panel.title)))),
      section.table && sectionTable(section)));
  const save = button("Save the report as one file", () => download(`v1/jobs/${job.id}/report`, `${fileName(title)}.html`));
  const settings = report.settings.length > 0 && card("Settings", h("ul", {}, report.settings.map((line) => h("li", {}, line))));
  const node = h("div", { class: "report" }, sections, methodsCard(report.methods), settings, h("p", {}, save));
  const drawAll = async () => {
    for (const drawOne of charts) await drawOne();
    node.dataset.drawn = "true";
  };
  place.onShown = () => drawAll().catch(showProblem);
  return node;
}

function methodsCard({ paragraph, references, latex, bibtex }) {
  const asCode = h("details", {}, h("summary", {}, "As LaTeX and BibTeX"), h("pre", { tabindex: 0 }, `${latex}\n\n${bibtex}`));
  return card("Methods", h("p", {}, paragraph), references.length > 0 && [h("ul", {}, references.map((one) => h("li", {}, one))), asCode]);
}

function sectionTable({ title, table: { columns, rows, total_rows: all } }) {
  const isNumbers = rows.every((row) => row.slice(1).every((cell) => cell.length < 16));
  return [
    table(title, columns, rows, isNumbers ? "numbers" : ""),
    all > rows.length && h("p", { class: "help" }, `The first ${count(rows.length)} of ${count(all)} rows.`),
  ];
}
