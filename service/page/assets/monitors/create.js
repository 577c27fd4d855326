// A new monitor, with the request of a job.

import { askAddress, tidied } from "../ask/starting.js";
import { go, href } from "../core/address.js";
import { create, get } from "../core/api.js";
import { jobTitle, kindOf, openApi, panelOf, resultOf } from "../core/catalog.js";
import { h } from "../core/dom.js";
import { rulesForm } from "./rules.js";
import { watchedIndex } from "./watched.js";

const FEWEST_FOR_A_PERCENTILE = 105;

// Rules to start from: the index passes the highest level that the sample has seen, or a loss the lowest. And where a
// change can be split, so that its alert explains itself: the total makes an unusual move.
async function firstRules(result, signal) {
  const watched = await watchedIndex(result, signal);
  if (!watched) return [];
  const { shape, variant, points, slice } = watched;
  // A weight has often reached its bound already, so no level above it would ever alert.
  if (shape.index.columns.find(({ name }) => name === shape.line.value).unit === "fraction") return [];
  const isLoss = shape.isBySeries && points.reduce((sum, { value }) => sum + value, 0) < 0;
  const shared = { table: shape.index.name, where: variant, crossing_only: true };
  if (shape.isBySeries && points.length > FEWEST_FOR_A_PERCENTILE) {
    const { series, ...where } = variant;
    return [{ ...shared, where, column: shape.line.value, name: "Unusual for its series", ...(isLoss ? { below_percentile: 1 } : { above_percentile: 99 }) }];
  }
  const precision = 10 ** shape.line.digits;
  const sign = isLoss ? -1 : 1;
  const level = (sign * Math.ceil(precision * points.reduce((furthest, { value }) => Math.max(furthest, sign * value), -Infinity))) / precision;
  // A name says so where its rule watches one of several.
  const named = (name) => [name, slice].filter(Boolean).join(", ");
  const rule = isLoss ? { name: named(`Below ${level}`), below: level } : { name: named(`Above ${level}`), above: level };
  const explains = shape.index.name === "total" && (await kindOf(result.request.analysis.kind)).explains && points.length > FEWEST_FOR_A_PERCENTILE;
  const move = { name: named("Unusual move"), type: "change", windows: 5, above_percentile: 99, below_percentile: 1, column: "total" };
  return [{ ...rule, ...shared, column: shape.line.value }, ...(explains ? [{ ...move, ...shared }] : [])];
}

export async function newMonitorView({ id, signal }) {
  const job = await get(`v1/jobs/${id}`, signal);
  const [panel, result, document] = await Promise.all([panelOf(job.panel_id), resultOf(id), openApi()]);
  // A last date would keep every new row out.
  const { end, ...data } = tidied(job.request.data, panel);
  const save = async (values) => {
    const monitor = await create("v1/monitors", { panel_id: panel.id, data, analysis: job.request.analysis, ...values });
    if (!signal.aborted) go(href(`monitors/${monitor.id}`));
  };
  const { step } = job.request.analysis;
  const values = { name: `Monitor of ${job.name ?? panel.name}`, rules: await firstRules(result, signal) };
  return [
    h("h1", {}, "New monitor"),
    h("p", { class: "quiet" },
      "It reruns ", h("a", { href: href(`jobs/${id}`) }, jobTitle(job, panel)),
      ` whenever rows are added to ${panel.name}, and raises an alert when a rule holds.`,
      end && ` The job's last date, ${end}, is left out so that new rows count.`),
    step > 1 && h("p", { class: "warning" }, `This job has a window every ${step} rows, so the monitor may see a crash ${step - 1} rows late. To see each row, `,
      h("a", { href: askAddress(panel.id, job.request, { focus: "analysis.step" }) }, "rerun it with 1 row between windows"), " first."),
    h("section", { class: "card" }, rulesForm(document, values, { resultNow: () => result, verb: "Create the monitor", save, signal }).node),
  ];
}
