// Explore: the index, linked by its date to the network, the ranking and the table.

import { askAddress, bandsFor, eventTest } from "../ask/starting.js";
import { remember } from "../core/address.js";
import { kinds, reportOf } from "../core/catalog.js";
import { BLUE, draw, GREY, line, PURPLE, RED, timeFigure } from "../core/charts.js";
import { button, card, fill, h, linkButton, select as menu, showProblem } from "../core/dom.js";
import { keepingFocus } from "../core/listing.js";
import { drifts, lacksLags } from "../core/models.js";
import { fileName } from "../core/words.js";
import { same } from "../forms/schema.js";
import { printButton } from "../jobs/printing.js";
import { breakShapes, breaksPart } from "./breaks.js";
import { dateControls, positionOf, variantControls } from "./controls.js";
import { doubtsOf } from "./doubts.js";
import { explanationCard } from "./explanation.js";
import { chosenIn, indexFigure, loadIndex } from "./index.js";
import { networkOf } from "./network.js";
import { flowRanking, indexRanking } from "./ranking.js";
import { readingOf } from "./reading.js";
import { changeBetween, flowsBy, namesIn, rowsOf, snapshotLoader } from "./snapshot.js";
import { matrixOf, tiesOf } from "./tables.js";

// A browser allows only so many changes of the address in a short time.
const ADDRESS_MILLISECONDS = 200;

export async function exploreTab(place, { kind, result, shape, title, toOption }) {
  const [index, allKinds] = await Promise.all([loadIndex(result, shape, place.signal, place.query.get("series")), kinds()]);
  const { analysis } = result.request;
  const isOfVars = shape.index.name === "total" && "model" in analysis && !analysis.vary && !drifts(analysis) && !lacksLags(analysis);
  const testing = isOfVars && allKinds.find(({ schema }) => "events" in schema.properties);
  const explorer = new Explorer({ kind, allKinds, result, shape, title, toOption, index, testing, signal: place.signal }, place.query);
  place.onShown = () => {
    explorer.change({});
    // The report says which figures can be printed. Its failure is told with the findings.
    reportOf(result.job_id).then(({ figures }) => explorer.offerPrints(figures), () => {});
  };
  return explorer.node;
}

// The members of a group sit side by side.
function startingOrder({ data, analysis }) {
  const groups = Object.entries(data.groups ?? {});
  if (analysis.group_averages) return groups.map(([name]) => name);
  return [...new Set([...groups.flatMap(([, members]) => members), ...(data.series ?? [])])];
}

function nearestStable(windows, date) {
  const distance = (other) => Math.abs(Date.parse(other) - Date.parse(date));
  const stable = windows.filter(({ status }) => status === "ok").map((window) => window.date);
  return stable.reduce((nearest, other) => (distance(other) < distance(nearest) ? other : nearest), stable[0]);
}

class Explorer {
  #isDrawing = false;
  #isStale = false;
  #drawnIndex;
  #drawnSeries;
  #addressTimer;
  #chosen;
  #breaks = [];
  #figures = [];
  #windows = new Map();

  constructor(job, query) {
    Object.assign(this, job);
    const variant = this.index.usualVariant();
    for (const [key, values] of this.index.choices) {
      if (query.has(key) && key !== "series") variant[key] = values.find((value) => String(value) === query.get(key)) ?? variant[key];
    }
    this.points = this.index.pointsOf(variant);
    const latest = this.points.findLast(({ value }) => value != null) ?? this.points.at(-1);
    const dateIn = (name) => query.get(name)?.match(/^\d{4}-\d\d-\d\d(T[\d:]+)?$/)?.[0];
    const series = this.shape.isBySeries ? undefined : (query.get("series") ?? undefined);
    this.state = { variant, date: dateIn("date") ?? latest.date, against: dateIn("against"), series, sort: query.get("sort") ?? undefined };
    this.state.by = this.shape.byGroup && query.get("by") === "group" ? "group" : undefined;
    const levelOf = (shape, order) => ({ shape, order, load: snapshotLoader(this.result, shape, this.signal) });
    this.ofSeries = levelOf(this.shape, startingOrder(this.result.request));
    this.ofGroups = this.shape.byGroup && levelOf({ ...this.shape, ...this.shape.byGroup }, Object.keys(this.result.request.data.groups));
    this.dates = dateControls((changes) => this.change(changes));
    this.node = this.#layOut();
  }

  #layOut() {
    const { flows, pairs, isBySeries, line } = this.shape;
    const parts = ["chart", "save", "print", "reading", "network", "ranking", "ties", "history", "matrix"];
    this.parts = Object.fromEntries(parts.map((name) => [name, h("div", { class: `${name}-part` })]));
    this.parts.reading.role = "status";
    const doubts = doubtsOf(this.result, Boolean(flows || pairs), this.toOption);
    this.testLink = linkButton("Test for a rise after this date", "#", "writes");
    this.seriesTitle = h("h2");
    this.back = button("Back to the ranking", () => this.#select(undefined), { "data-key": "back" });
    this.seriesCard = h("section", { class: "card" }, h("div", { class: "between" }, this.seriesTitle, this.back), doubts.other(), this.parts.ties, this.parts.history);
    this.search = h("input", { type: "search", placeholder: "Find a series", "aria-label": "Find a series", oninput: () => this.change({}) });
    this.search.onkeydown = (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault(); // Or it would go on to press the button that gets the focus.
      this.parts.ranking.querySelector("tbody button")?.click();
    };
    this.rankingCard = h("section", { class: "card" }, h("div", { class: "between" }, h("h2", {}, "Ranking"), this.search), doubts.other(), this.parts.ranking);

    const { request } = this.result;
    const withBands = this.testing && !line.lower && linkButton("Add a band", askAddress(request.panel_id, bandsFor(this.testing, request)), "writes");
    const variants = variantControls(this.index, this.state.variant, (key, value) => this.#choose(key, value).catch(showProblem));
    this.dateActions = h("span", { class: "actions" }, this.dates.boxes, this.testing && this.testLink);
    const markBreaks = (found) => {
      this.#breaks = found;
      this.change({});
    };
    const breaks = this.testing && request.analysis.window && breaksPart(this.result, this.allKinds, this.signal, markBreaks, (date) => this.change({ date }));
    this.chartCard = h("div", { class: "card" }, this.parts.chart, h("div", { class: "between" }, breaks, h("div", { class: "save" }, this.parts.save, this.parts.print)));
    this.explanation = explanationCard(this.result.job_id, line.raw ? `This is of the ${line.rawLabel}.` : "", this.signal);
    return h("div", { class: "explore" },
      h("div", { class: "doubts" }, doubts.index),
      this.chartCard,
      h("div", { class: "card controls" }, this.dates.slider, h("div", { class: "actions" }, this.dateActions, variants, this.#levelControl(), withBands)),
      this.parts.reading,
      this.explanation.node,
      isBySeries && this.rankingCard,
      (flows || pairs) && h("div", { class: "side-by-side" }, card("Network", doubts.network, this.parts.network), flows && !isBySeries && this.rankingCard, this.seriesCard),
      pairs && card("Table", doubts.other(), this.parts.matrix));
  }

  #levelControl() {
    const { request } = this.result;
    const hasGroups = Object.keys(request.data.groups ?? {}).length > 0;
    if (!this.ofGroups) return this.kind.explains && this.shape.flows && !hasGroups && linkButton("Group the series", askAddress(request.panel_id, request, { focus: "data.groups" }), "writes");
    const chooser = menu([["", "Series"], ["group", "Groups"]], this.state.by ?? "", { onchange: () => this.change({ by: chooser.value || undefined, series: undefined }) });
    return h("label", {}, "Show ", chooser);
  }

  // The shape, the order and the loader of the series, or else of the groups.
  #levelOf({ by }) {
    return by ? this.ofGroups : this.ofSeries;
  }

  offerPrints(figures) {
    this.#figures = figures;
    this.#drawnSeries = undefined;
    if (!this.signal.aborted) this.change({});
  }

  #printer(figure, what, { series, ...variant }, query = {}) {
    const key = chosenIn(variant).filter(([name]) => this.index.choices.get(name).length > 1).map(([name, value]) => `${name}:${value}`);
    return this.#figures.includes(figure) && printButton(this.result.job_id, figure, { key, series, ...query }, this.title, what);
  }

  async #choose(key, value) {
    const variant = { ...(this.#chosen ?? this.state.variant), [key]: value };
    this.#chosen = variant;
    await this.index.load(variant);
    if (this.#chosen === variant) this.change({ variant });
  }

  // The series' card takes the ranking's place, and the focus goes along.
  #select(series) {
    if (this.shape.isBySeries) return this.#follow(series);
    const earlier = this.state.series;
    this.change({ series });
    const inRanking = [...this.rankingCard.querySelectorAll("button")].find(({ textContent }) => textContent === earlier);
    return (series ? this.back : inRanking)?.focus();
  }

  // As if it had been chosen in its menu.
  #follow(series) {
    const chooser = this.node.querySelector('select[name="series"]');
    chooser.selectedIndex = this.index.choices.get("series").indexOf(series);
    chooser.dispatchEvent(new Event("change"));
  }

  change(changes) {
    Object.assign(this.state, changes);
    const { state } = this;
    if (changes.variant) this.points = this.index.pointsOf(state.variant);
    if (!this.points.length) return fill(this.parts.reading, h("p", {}, "The result has no rows for this choice."));
    for (const part of [this.chartCard, this.dates.slider, this.dateActions]) part.hidden = this.points.length < 2;
    this.seriesCard.hidden = !state.series;
    this.rankingCard.hidden = Boolean(state.series);
    this.seriesTitle.textContent = state.series;
    this.dates.show(this.points, state);
    if (this.testing) this.testLink.href = askAddress(this.result.request.panel_id, eventTest(this.testing, this.result.request, state.date));
    fill(this.parts.print, h("span", { class: "save" }, this.#printer(this.shape.index.name, "the index", state.variant)));
    this.explanation.show(this.#toExplain());
    this.#noteAddress();
    this.#redraw().catch(showProblem);
  }

  #toExplain() {
    const { variant, date, against, series } = this.state;
    if (!against || !this.kind.explains || this.shape.index.name !== "total") return undefined;
    const [before, after] = [date, against].map((day) => this.#pointAt(day).date).sort();
    if (before === after) return "Both dates are those of one window.";
    const usual = this.index.usualVariant();
    if (!same(variant, usual)) return `Only the change of ${this.index.describe(usual)} can be split.`;
    return { before, after, ...(series && { measure: "net", of: series }) };
  }

  #pointAt(date) {
    return this.points[positionOf(this.points, date)];
  }

  #noteAddress() {
    const { variant, ...others } = this.state;
    const note = () => this.signal.aborted || remember({ ...others, ...variant });
    if (this.#addressTimer === undefined) note();
    clearTimeout(this.#addressTimer);
    this.#addressTimer = setTimeout(() => {
      this.#addressTimer = undefined;
      note();
    }, ADDRESS_MILLISECONDS);
  }

  // One drawing at a time, and then one of the latest state, so that dragging the slider builds up no queue.
  async #redraw() {
    this.#isStale = true;
    if (this.#isDrawing) return;
    this.#isDrawing = true;
    try {
      while (this.#isStale) {
        this.#isStale = false;
        const state = { ...this.state };
        await Promise.all([this.#drawDate(state), this.#drawIndex(state), this.#drawHistory(state)]);
        this.node.dataset.date = this.#pointAt(state.date).date;
      }
    } finally {
      this.#isDrawing = false;
    }
  }

  // A change is always the later date's less the earlier one's, in whichever box each stands.
  async #drawDate(state) {
    const { variant, series } = state;
    const level = this.#levelOf(state);
    const at = async (name) => state[name] && { name, asked: state[name], point: this.#pointAt(state[name]), snapshot: await level.load(variant, this.#pointAt(state[name]).date) };
    const ends = (await Promise.all([at("date"), at("against")])).filter(Boolean);
    const [now, then] = ends.sort((first, second) => second.point.date.localeCompare(first.point.date));
    const { shape } = level;
    const { flows, pairs } = shape;
    const [windows, ...ranked] = await Promise.all([
      ends.some(({ snapshot }) => snapshot.window && snapshot.window.status !== "ok") ? this.#windowsOf(variant) : [],
      ...(shape.isBySeries ? ends.map(({ point }) => rowsOf(this.result, shape.index, { ...variant, series: undefined }, { date: point.date }, this.signal)) : []),
    ]);
    level.order = [...new Set([...level.order, ...namesIn(now.snapshot)])];
    const shown = then ? changeBetween(then.snapshot, now.snapshot) : now.snapshot;
    const isPrintable = !then && !state.by && !series && shown.pairs.size > 0;
    const view = {
      shape,
      order: level.order,
      isByGroup: Boolean(state.by),
      selected: series,
      select: (name) => this.#select(name === series ? undefined : name),
      search: this.search.value.trim(),
      sortOrder: state.sort,
      sort: (sort) => this.change({ sort }),
      saveAs: fileName(this.title, "network", now.point.date),
      printer: (figure, what) => isPrintable && this.#printer(figure, what, variant, { date: now.point.date }),
      variantName: this.index.describe(variant),
      thinning: this.result.request.analysis.pairwise_strongest && !state.by ? "Only the strongest pairs were kept." : "",
    };
    const reading = { summary: this.result.summary, nearestStable: (date) => nearestStable(windows, date), change: (changes) => this.change(changes) };
    // The corner is of the same sort as the cells, which are raw where only the index is adjusted.
    const totalOf = ({ point }) => (pairs.areRaw ? (point.raw ?? point.value) : point.value);
    const noPairs = () => pairs && !shown.pairs.size && (this.#pairsNotKept(now) || this.#pairsNotKept(then));
    keepingFocus(this.node, () => {
      fill(this.parts.reading, readingOf(shape, now, then, reading));
      if (flows || pairs) fill(this.parts.network, noPairs(), networkOf(shown, view));
      if (shape.isBySeries) fill(this.parts.ranking, indexRanking(ranked[0], ranked[1], view));
      else if (flows) fill(this.parts.ranking, flowRanking(shown, view));
      if (pairs) fill(this.parts.matrix, shown.pairs.size ? matrixOf(shown, view, totalOf(now) - (then ? totalOf(then) : 0)) : noPairs());
      if (pairs && series) fill(this.parts.ties, noPairs() || tiesOf(shown, view));
    });
  }

  #pairsNotKept(end) {
    const every = this.result.request.analysis.pairwise_every ?? 1;
    const position = end && positionOf(this.points, end.point.date);
    if (!end || position % every === 0) return undefined;
    const kept = this.points[position - (position % every)].date;
    return h("p", {}, `This job kept the pairs of one window in ${every}. `, button(`Go to ${kept}`, () => this.change({ [end.name]: kept }), { class: "link" }));
  }

  #windowsOf(variant) {
    const { windows } = this.shape;
    if (!this.#windows.has(variant)) this.#windows.set(variant, windows ? rowsOf(this.result, windows, variant, {}, this.signal) : []);
    return this.#windows.get(variant);
  }

  async #drawIndex({ variant, date, against }) {
    if (this.points.length < 2) return;
    const rule = (day, style) => ({ type: "line", yref: "paper", x0: day, x1: day, y0: 0, y1: 1, line: { color: "#1d2630", width: 1.3, ...style } });
    const changes = (this.result.summary.membership_changes ?? []).map((change, position) =>
      ({ ...rule(change.date, { color: PURPLE, width: 1 }), name: "series enter or leave", showlegend: position === 0 }));
    const shapes = [...breakShapes(this.#breaks), ...changes, rule(this.#pointAt(date).date), ...(against ? [rule(this.#pointAt(against).date, { dash: "dot" })] : [])];
    if (this.#drawnIndex?.variant === variant) return Plotly.relayout(this.#drawnIndex.chart, { shapes });
    const rows = await this.#windowsOf(variant);
    const unstable = new Set(rows.filter(({ status }) => status === "unstable").map((row) => row.date));
    const figure = indexFigure(this.points, this.shape, this.result.request.analysis.level ?? this.result.summary.adjusted?.level, unstable);
    const chart = await draw(this.parts.chart, { ...figure, layout: { ...figure.layout, shapes } }, this.signal, fileName(this.title, "index"), this.title);
    fill(this.parts.save, this.parts.chart.querySelector(".save"));
    chart.on("plotly_click", ({ points: [{ data, pointIndex }] }) => this.change({ date: data.x[pointIndex] }));
    this.#drawnIndex = { variant, chart };
  }

  // The chosen series' own flows over time.
  async #drawHistory({ variant, series, by }) {
    const key = JSON.stringify([variant, series, by]);
    if (!series || key === this.#drawnSeries) return;
    this.#drawnSeries = key;
    const { shape } = this.#levelOf({ by });
    const { flows } = shape;
    if (flows && this.points.length > 1) {
      const byDate = flowsBy("date", await rowsOf(this.result, flows.table, variant, { [flows.key]: series }, this.signal), shape);
      const points = this.points.map(({ date }) => ({ date, ...byDate.get(date) }));
      const traces = [["to", RED], ["from", BLUE], ["net", GREY]].map(([flow, colour], at) => line(points, flow, flows.labels[at], colour, { width: 1.2 }));
      await draw(this.parts.history, timeFigure(traces, flows.unit, { height: 240 }), this.signal, fileName(this.title, series), series);
      this.parts.history.querySelector(".save").append(this.#printer(by ? "groups" : "net_over_time", `the net of ${series}`, variant, { series }) || "");
    }
  }
}
