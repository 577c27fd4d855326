// The dates on which connectedness itself changed. They come from a job of their own, on the same data and model.

import { askedAs, decompositionsOf, PLAIN_DECOMPOSITIONS } from "../ask/starting.js";
import { href } from "../core/address.js";
import { create, ended, get, Problem, tableRows, withQuery } from "../core/api.js";
import { resultOf } from "../core/catalog.js";
import { fill, h, showProblem, writingButton } from "../core/dom.js";
import { isGrave, warnings } from "../core/messages.js";
import { counted, moment } from "../core/words.js";
import { same } from "../forms/schema.js";

const GREEN = "#007a58";
const OF_THE_MODEL = ["lags", "max_lags", "horizon"];

export function breakShapes(found) {
  const upright = { yref: "paper", y0: 0, y1: 1, layer: "below" };
  return found.flatMap(({ date, date_lower: first, date_upper: last }, at) => [
    { ...upright, type: "rect", x0: first, x1: last, fillcolor: `${GREEN}22`, line: { width: 0 } },
    { ...upright, type: "line", x0: date, x1: date, line: { color: GREEN, width: 1.6, dash: "dashdot" }, name: "break, with its band", showlegend: at === 0 },
  ]);
}

// Undefined where the request has none. `onFound` gets the rows, and `goTo` a date.
export function breaksPart({ request }, allKinds, signal, onFound, goTo) {
  const kind = allKinds.find(({ schema }) => "min_rows" in schema.properties);
  const { panel_id, data, analysis } = request;
  const [decomposition] = decompositionsOf(analysis);
  if (analysis.model?.type !== "ols" || !PLAIN_DECOMPOSITIONS.includes(decomposition?.type)) return undefined;
  const node = h("div", { class: "breaks-part", role: "status" });
  const isOurs = ({ request: other }) =>
    same(other.data, data) && same(other.analysis.decomposition, decomposition) && OF_THE_MODEL.every((name) => other.analysis[name] === analysis[name]);

  async function show(job) {
    fill(node, h("p", { class: "quiet" }, "Looking for breaks…"));
    const { status, error } = await ended(job, signal);
    if (status !== "succeeded") throw new Problem({ detail: `No breaks could be looked for. ${error?.message ?? "The job was canceled."}` });
    const [found, result] = await Promise.all([tableRows(job.id, kind.headline_table, {}, signal), resultOf(job.id)]);
    const links = found.map(({ date, direction }, at) =>
      [at > 0 && ", ", `a ${direction} on `, h("button", { type: "button", class: "link", onclick: () => goTo(date) }, moment(date))]);
    const meaning = found.length ? ". A break is dated with hindsight, and slow drift is cut into steps too. " : "No break is found, which is no proof of calm. ";
    const own = result.warnings.filter((notice) => isGrave(notice) && notice.code === "series_partly_searched");
    fill(node, h("p", { class: "help" }, found.length > 0 && [`${counted(found.length, "break")}: `, links], meaning, h("a", { href: href(`jobs/${job.id}`) }, "See the test")), warnings(own));
    onFound(found);
  }

  const offer = () => fill(node, h("p", { class: "writes" }, writingButton("Mark breaks", search), h("span", { class: "help" }, " A further job dates the changes in connectedness itself.")));
  const search = () =>
    create("v1/jobs", { panel_id, data, analysis: { ...askedAs(kind, analysis), kind: kind.kind } }).then(show).catch((error) => {
      offer();
      throw error;
    });
  get(withQuery("v1/jobs", { panel_id, kind: kind.kind, status: "succeeded" }), signal)
    .then(({ items }) => items.find(isOurs))
    .then((job) => (job ? show(job) : offer()))
    .catch(showProblem);
  return node;
}
