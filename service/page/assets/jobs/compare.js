// Several runs on one chart, with the options in which they differ.

import { decompositionsOf } from "../ask/starting.js";
import { href } from "../core/address.js";
import { getIfAny } from "../core/api.js";
import { jobTitle, kindOf, panelOf, reportOf, resultOf } from "../core/catalog.js";
import { band, COLOURS, draw, line, timeFigure } from "../core/charts.js";
import { card, h, showProblem, table } from "../core/dom.js";
import { warnings } from "../core/messages.js";
import { fixed, listed, valueText, when } from "../core/words.js";
import { loadIndex } from "../explore/index.js";
import { shapeOf } from "../explore/shape.js";
import { optionLabel } from "../forms/labels.js";

export const MOST_COMPARED = COLOURS.length;

async function loadRun(job, position, signal) {
  const { id } = job;
  const [panel, kind, result, report] = await Promise.all([panelOf(job.panel_id), kindOf(job.request.analysis.kind), resultOf(id), reportOf(id)]);
  const shape = shapeOf(result, kind);
  const index = shape && (await loadIndex(result, shape, signal));
  const variant = index?.usualVariant();
  return {
    job,
    panel,
    kind,
    result,
    doubts: report.grave_warnings,
    shape,
    points: index?.pointsOf(variant) ?? [],
    measure: shape && [shape.line.label, index.describe(variant)].filter(Boolean).join(", "),
    // Runs often share a title.
    title: `${String.fromCharCode(65 + position)}. ${jobTitle(job, panel)}`,
    colour: COLOURS[position],
  };
}

export async function compareView(place) {
  const ids = (place.query.get("jobs")?.match(/[\w-]+/g) ?? []).slice(0, MOST_COMPARED);
  const jobs = (await Promise.all(ids.map((id) => getIfAny(`v1/jobs/${id}`, place.signal)))).filter((job) => job?.status === "succeeded");
  const runs = await Promise.all(jobs.map((job, position) => loadRun(job, position, place.signal)));
  const lost = ids.length - jobs.length;
  const drawn = runs.filter(({ points }) => points.length);
  const holder = h("div", { style: "min-height:380px" });
  if (drawn.length) place.onShown = () => draw(holder, figureOf(drawn), place.signal, "comparison", "Comparison").catch(showProblem);
  const headingOf = ({ job, title, colour }) => [h("i", { class: "swatch", style: `background:${colour}` }), h("a", { href: href(`jobs/${job.id}`) }, title)];
  const byRun = (label, rows) => h("div", { style: `--columns:${runs.length + 1}` }, table(label, ["", ...runs.map(headingOf)], rows, "even-columns"));
  const differing = differences(runs);
  return [
    h("h1", {}, "Compare runs"),
    h("p", { class: "quiet" }, h("a", { href: href("jobs", { picked: jobs.map(({ id }) => id).join(",") }) }, "Choose other runs")),
    lost > 0 && h("p", { class: "warning" }, `${lost} of these ${ids.length} runs ${lost === 1 ? "is" : "are"} deleted or without a result, and left out.`),
    card("The index of each run", warnings(caveats(runs, drawn)), drawn.length > 0 && holder),
    card("Options that differ", differing.length ? byRun("Options that differ", differing) : h("p", {}, sameness(runs))),
    card("Figures", byRun("Figures", figures(runs))),
  ];
}

// An index in another unit than the first run's goes on the right axis.
function figureOf(runs) {
  const { unit } = runs[0].shape.line;
  const other = runs.find(({ shape }) => shape.line.unit !== unit)?.shape.line.unit;
  const traces = runs.flatMap(({ points, title, colour, shape }) => {
    const shared = { legendgroup: title, yaxis: shape.line.unit === unit ? "y" : "y2" };
    const area = points.some(({ lower }) => lower != null) ? [{ ...band(points, title, colour), ...shared, showlegend: false }] : [];
    const [{ value, lower, upper }] = points;
    const whisker = points.length === 1 && lower != null && { error_y: { array: [upper - value], arrayminus: [value - lower] } };
    return [...area, { ...line(points, "value", title, colour), ...shared, ...whisker }];
  });
  const right = other && { yaxis2: { overlaying: "y", side: "right", showgrid: false, automargin: true, title: { text: other } } };
  return timeFigure(traces, unit, { height: 380, showlegend: true, ...right });
}

function caveats(runs, drawn) {
  const without = runs.filter((run) => !drawn.includes(run)).map(({ title }) => title);
  const sizes = new Set(drawn.map(({ result }) => result.summary.n_series).filter(Boolean));
  const texts = [
    ...runs.flatMap(({ title, doubts }) => doubts.map(({ message }) => `${title}: ${message}`)),
    without.length > 0 && `There is no index over time to draw for ${listed(without)}.`,
    sizes.size > 1 && "These runs cover different numbers of series. A total grows with that number, so compare their moves and not their levels.",
  ];
  return texts.filter(Boolean).map((message) => ({ message }));
}

function sameness(runs) {
  if (runs.length < 2) return "There is no other run to compare with.";
  const seeds = new Set(runs.map(({ result }) => result.request.analysis.seed));
  return `The data and the requests are the same${seeds.size > 1 ? ", but for their random seeds" : ""}.`;
}

// Two panels can have one name and one last date, as before and after a correction.
function dataText(panel, runs) {
  const plain = ({ name, end }) => `${name}, to ${end}`;
  const hasLookalike = runs.some((run) => run.panel.id !== panel.id && plain(run.panel) === plain(panel));
  return hasLookalike ? `${plain(panel)}, added ${when(panel.created_at)} (${panel.id.slice(0, 8)})` : plain(panel);
}

// The seed is left out, since every run draws its own.
function settingsOf({ result: { request }, panel }, _, runs) {
  const { seed, decomposition, decompositions, ...analysis } = request.analysis;
  const chosen = decompositionsOf(request.analysis);
  return { data: dataText(panel, runs), ...analysis, ...(chosen.length > 0 && { decomposition: chosen }), ...request.data };
}

// An option that only some kinds have counts where it is not at its default, and shows as a dash for the others.
function differences(runs) {
  const settings = runs.map(settingsOf);
  const differs = (name) => {
    const texts = settings.map((one) => (name in one ? valueText(one[name]) : usualText(name)));
    return new Set(texts).size > 1;
  };
  const usualText = (name) => {
    const at = settings.findIndex((one) => name in one);
    const usual = runs[at].kind.schema.properties[name]?.default;
    return valueText(usual ?? (Array.isArray(settings[at][name]) ? [] : settings[at][name]));
  };
  const names = [...new Set(settings.flatMap(Object.keys))].filter(differs);
  return names.map((name) => [optionLabel(name), ...settings.map((one) => (name in one ? valueText(one[name]) : "–"))]);
}

function figures(runs) {
  const known = runs.map(({ points }) => points.filter(({ value }) => value != null));
  const row = (label, cell) => [label, ...runs.map((run, at) => (known[at].length ? cell(known[at], run.shape.line.digits, run) : "–"))];
  const dated = (point, digits) => `${fixed(point.value, digits)} on ${point.date}`;
  return [
    row("Measure", (_, __, run) => run.measure),
    row("Latest", (points, digits) => dated(points.at(-1), digits)),
    row("Highest", (points, digits) => dated(points.reduce((top, point) => (point.value > top.value ? point : top)), digits)),
    row("Mean of the dates drawn", (points, digits) => fixed(points.reduce((sum, { value }) => sum + value, 0) / points.length, digits)),
    ["Warnings", ...runs.map(({ result }) => result.warnings.map(({ code }) => code.replaceAll("_", " ")).join(", ") || "none")],
  ];
}
