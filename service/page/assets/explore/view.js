// Explore: the index, linked by its date to the network, the ranking and the table.

import { askAddress, bandsFor, eventTest } from "../ask/starting.js";
import { remember } from "../core/address.js";
import { kinds } from "../core/catalog.js";
import { BLUE, draw, GREY, line, PURPLE, RED, timeFigure } from "../core/charts.js";
import { button, card, fill, h, linkButton, showProblem } from "../core/dom.js";
import { keepingFocus } from "../core/listing.js";
import { drifts, lacksLags } from "../core/models.js";
import { fileName } from "../core/words.js";
import { dateControls, positionOf, variantControls } from "./controls.js";
import { indexFigure, loadIndex } from "./index.js";
import { networkOf } from "./network.js";
import { readingOf } from "./reading.js";
import { changeBetween, flowsBy, namesIn, rowsOf, snapshotLoader } from "./snapshot.js";
import { matrixOf, rankingOf, tiesOf } from "./tables.js";

// A browser allows only so many changes of the address in a short time.
const ADDRESS_MILLISECONDS = 200;

export async function exploreTab(place, { result, shape, title }) {
  const [index, allKinds] = await Promise.all([loadIndex(result, shape, place.signal, place.query.get("series")), kinds()]);
  const { analysis } = result.request;
  const isOfVars = shape.index.name === "total" && "model" in analysis && !analysis.vary && !drifts(analysis) && !lacksLags(analysis);
  const testing = isOfVars && allKinds.find(({ schema }) => "events" in schema.properties);
  const explorer = new Explorer({ result, shape, title, index, testing, signal: place.signal }, place.query);
  place.onShown = () => explorer.change({});
  return explorer.node;
}

// The members of a group sit side by side.
function startingOrder({ data, analysis }) {
  const groups = Object.entries(data.groups ?? {});
  if (analysis.group_averages) return groups.map(([name]) => name);
  return [...new Set([...groups.flatMap(([, members]) => members), ...(data.series ?? [])])];
}

class Explorer {
  #isDrawing = false;
  #isStale = false;
  #drawnIndex;
  #drawnSeries;
  #addressTimer;
  #chosen;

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
    this.state = { variant, date: dateIn("date") ?? latest.date, against: dateIn("against"), series };
    this.order = startingOrder(this.result.request);
    this.load = snapshotLoader(this.result, this.shape, this.signal);
    this.dates = dateControls((changes) => this.change(changes));
    this.node = this.#layOut();
  }

  #layOut() {
    const { flows, pairs } = this.shape;
    const parts = ["chart", "reading", "network", "ranking", "ties", "history", "matrix"];
    this.parts = Object.fromEntries(parts.map((name) => [name, h("div", { class: `${name}-part` })]));
    this.parts.reading.role = "status";
    this.testLink = linkButton("Test for a rise after this date", "#");
    this.seriesTitle = h("h2");
    this.back = button("Back to the ranking", () => this.#select(undefined), { "data-key": "back" });
    this.seriesCard = h("section", { class: "card" }, h("div", { class: "between" }, this.seriesTitle, this.back), this.parts.ties, this.parts.history);
    this.rankingCard = card("Ranking", this.parts.ranking);

    const { request } = this.result;
    const withBands = this.testing && !this.shape.line.lower && linkButton("Add a band", askAddress(request.panel_id, bandsFor(this.testing, request)));
    const variants = variantControls(this.index, this.state.variant, (key, value) => this.#choose(key, value).catch(showProblem));
    this.dateActions = h("span", { class: "actions" }, this.dates.boxes, this.testing && this.testLink);
    this.chartCard = h("div", { class: "card" }, this.parts.chart);
    return h("div", { class: "explore" },
      this.chartCard,
      h("div", { class: "card controls" }, this.dates.slider, h("div", { class: "actions" }, this.dateActions, variants, withBands)),
      this.parts.reading,
      (flows || pairs) && h("div", { class: "side-by-side" }, card("Network", this.parts.network), flows && this.rankingCard, this.seriesCard),
      pairs && card("Table", this.parts.matrix));
  }

  async #choose(key, value) {
    const variant = { ...(this.#chosen ?? this.state.variant), [key]: value };
    this.#chosen = variant;
    await this.index.load(variant);
    if (this.#chosen === variant) this.change({ variant });
  }

  // The series' card takes the ranking's place, and the focus goes along.
  #select(series) {
    const earlier = this.state.series;
    this.change({ series });
    const inRanking = [...this.rankingCard.querySelectorAll("button")].find(({ textContent }) => textContent === earlier);
    (series ? this.back : inRanking)?.focus();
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
    this.#noteAddress();
    this.#redraw().catch(showProblem);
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

  async #drawDate({ variant, date, against, series }) {
    const at = async (day) => day && { asked: day, point: this.#pointAt(day), snapshot: await this.load(variant, this.#pointAt(day).date) };
    const [now, then] = await Promise.all([at(date), at(against)]);
    this.order = [...new Set([...this.order, ...namesIn(now.snapshot)])];
    const shown = then ? changeBetween(then.snapshot, now.snapshot) : now.snapshot;
    const select = (name) => this.#select(name === series ? undefined : name);
    const view = {
      shape: this.shape,
      order: this.order,
      selected: series,
      select,
      saveAs: fileName(this.title, "network", now.point.date),
      variantName: this.index.describe(variant),
      thinning: this.result.request.analysis.pairwise_strongest ? "Only the strongest pairs were kept." : "",
    };
    const { flows, pairs } = this.shape;
    // The corner is of the same sort as the cells, which are raw where only the index is adjusted.
    const totalOf = ({ point }) => (pairs.areRaw ? (point.raw ?? point.value) : point.value);
    keepingFocus(this.node, () => {
      fill(this.parts.reading, readingOf(this.shape, now, then));
      if (flows || pairs) fill(this.parts.network, !shown.pairs.size && pairs && this.#noPairs(date), networkOf(shown, view));
      if (flows) fill(this.parts.ranking, rankingOf(shown, view));
      if (pairs) fill(this.parts.matrix, shown.pairs.size ? matrixOf(shown, view, totalOf(now) - (then ? totalOf(then) : 0)) : this.#noPairs(date));
      if (pairs && series) fill(this.parts.ties, tiesOf(shown, view));
    });
  }

  #noPairs(date) {
    const every = this.result.request.analysis.pairwise_every ?? 1;
    const position = positionOf(this.points, date);
    if (position % every === 0) return undefined;
    const kept = this.points[position - (position % every)].date;
    return h("p", {}, `This job kept the pairs of one window in ${every}. `, button(`Go to ${kept}`, () => this.change({ date: kept }), { class: "link" }));
  }

  async #drawIndex({ variant, date, against }) {
    if (this.points.length < 2) return;
    const rule = (day, style) => ({ type: "line", yref: "paper", x0: day, x1: day, y0: 0, y1: 1, line: { color: "#1d2630", width: 1.3, ...style } });
    const changes = (this.result.summary.membership_changes ?? []).map((change, position) =>
      ({ ...rule(change.date, { color: PURPLE, width: 1 }), name: "series enter or leave", showlegend: position === 0 }));
    const shapes = [...changes, rule(this.#pointAt(date).date), ...(against ? [rule(this.#pointAt(against).date, { dash: "dot" })] : [])];
    if (this.#drawnIndex?.variant === variant) return Plotly.relayout(this.#drawnIndex.chart, { shapes });
    const { windows } = this.shape;
    const rows = windows ? await rowsOf(this.result, windows, variant, {}, this.signal) : [];
    const unstable = new Set(rows.filter(({ status }) => status === "unstable").map((row) => row.date));
    const figure = indexFigure(this.points, this.shape, this.result.request.analysis.level ?? this.result.summary.adjusted?.level, unstable);
    const chart = await draw(this.parts.chart, { ...figure, layout: { ...figure.layout, shapes } }, this.signal, fileName(this.title, "index"), this.title);
    chart.on("plotly_click", ({ points: [{ data, pointIndex }] }) => this.change({ date: data.x[pointIndex] }));
    this.#drawnIndex = { variant, chart };
  }

  // The chosen series' own flows over time.
  async #drawHistory({ variant, series }) {
    const key = JSON.stringify([variant, series]);
    if (!series || key === this.#drawnSeries) return;
    const { flows } = this.shape;
    if (flows && this.points.length > 1) {
      const byDate = flowsBy("date", await rowsOf(this.result, flows.table, variant, { series }, this.signal), this.shape);
      const points = this.points.map(({ date }) => ({ date, ...byDate.get(date) }));
      const traces = [["to", RED], ["from", BLUE], ["net", GREY]].map(([flow, colour], at) => line(points, flow, flows.labels[at], colour, { width: 1.2 }));
      await draw(this.parts.history, timeFigure(traces, flows.unit, { height: 240 }), this.signal, fileName(this.title, series), series);
    }
    this.#drawnSeries = key;
  }
}
