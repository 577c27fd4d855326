// A result's downloads, and the request that repeats it.

import { requestAsCode } from "../ask/code.js";
import { mayWrite } from "../core/access.js";
import { go, href } from "../core/address.js";
import { create, download } from "../core/api.js";
import { button, card, h, select, table } from "../core/dom.js";
import { message } from "../core/messages.js";
import { count, fileName, valueText } from "../core/words.js";
import { optionLabel } from "../forms/labels.js";

const FORMATS = [["csv", "CSV"], ["xlsx", "Excel"], ["parquet", "Parquet"]];

export function tablesTab(_, { job, result, title }) {
  const path = `v1/jobs/${job.id}`;
  const saver = (name) => ([format, label]) => {
    const save = () => download(`${path}/result/tables/${name}?format=${format}`, `${fileName(title, name)}.${format}`);
    return button(label, save, { "aria-label": `Save ${name} as ${label}` });
  };
  const rows = result.tables.map(({ name, description, rows: length }) =>
    [name, message(description), count(length), h("span", { class: "actions unwrapped" }, FORMATS.map(saver(name)))]);
  const whole = (label, format) => button(label, () => download(`${path}/result/download?format=${format}`, `${fileName(title)}.${format}`));
  const report = button("The report", () => download(`${path}/report`, `${fileName(title)}.html`));

  const { panel_id, data, analysis } = result.request;
  const code = requestAsCode();
  code.show({ panel_id, data, analysis });
  const options = [...Object.entries(analysis), ...Object.entries(data)].map(([name, value]) => [optionLabel(name, analysis.kind), valueText(value)]);
  return [
    card("Tables",
      h("p", { class: "actions" }, whole("All as one workbook", "xlsx"), whole("All as one zip", "zip"), report),
      table("Tables", ["Table", "What it holds", "Rows", "Save as"], rows)),
    mayWrite() && asDataCard(path, result),
    card("Request",
      h("p", { class: "quiet" }, `Job ${job.id}, run by spillnet ${result.version}. Every default is filled in.`),
      code.node,
      table("Request", ["Option", "Value"], options.filter(([, value]) => value !== "none"))),
  ];
}

// A dated column becomes a panel, with a series for each combination of the table's other keys.
function asDataCard(path, result) {
  const columns = result.tables.filter(({ columns, rows }) => columns[0].name === "date" && rows > 1).flatMap(({ name, columns }) =>
    columns.filter(({ key, type }) => !key && type === "number").map((column) => ({ table: name, column: column.name })));
  if (!columns.length) return undefined;
  const chooser = select(columns.map(({ table: name, column }, at) => [String(at), `${name}: ${column}`]), "0");
  const make = async () => go(href(`data/${(await create(`${path}/result/panel`, columns[chooser.value])).id}`));
  return card("Analyse these results",
    h("p", { class: "quiet" }, "A column can become new data, such as volatilities to find their spillovers."),
    h("p", { class: "actions" }, h("label", {}, "Column ", chooser), button("Use as data", make)));
}
