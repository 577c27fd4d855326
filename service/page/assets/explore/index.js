// A result's index over time, for each of its networks. A variant gives a value to each key that tells them apart.

import { tableRows } from "../core/api.js";
import { band, BLUE, GREY, line, timeFigure } from "../core/charts.js";
import { keysOf } from "./shape.js";

// The networks under this key are parts of one. With no value for it, they are added up.
const BAND = "band";
const USUAL = ["overall", "idiosyncratic"];
// There the legend takes a line for each entry.
const NARROW_PIXELS = 600;

export const addUp = (first, second) => (first == null || second == null ? null : first + second);

// An index that each series has is fetched one series at a time: first `wanted`, or else the first that has rows.
export async function loadIndex(result, shape, signal, wanted) {
  const { data, analysis } = result.request;
  const names = shape.isBySeries ? data.series.filter((name) => name !== analysis.market) : [undefined];
  const fetched = new Map();
  async function load({ series }) {
    if (!fetched.has(series)) fetched.set(series, await tableRows(result.job_id, shape.index.name, series ? { series } : {}, signal));
    return fetched.get(series);
  }
  let first;
  for (first of names.includes(wanted) ? [wanted, ...names] : names) if ((await load({ series: first })).length) break;

  const keys = keysOf(shape.index).filter((key) => key !== "date");
  const choices = new Map(keys.map((key) => [key, key === "series" ? names : [...new Set(fetched.get(first).map((row) => row[key]))]]));
  if (choices.has(BAND)) choices.get(BAND).unshift(undefined);

  function usualValue(key, values) {
    if (key === "series") return first;
    if (key === "quantile") return values.reduce((best, value) => (Math.abs(value - 0.5) < Math.abs(best - 0.5) ? value : best));
    return values.find((value) => USUAL.includes(value)) ?? values[0];
  }

  function labelOf(key, value) {
    if (key !== BAND) return String(value);
    if (value === undefined) return "all together";
    const [shortest, longest] = result.summary.bands?.[value]?.periods ?? [];
    if (!shortest) return String(value);
    return longest ? `${shortest} to ${longest} rows` : `over ${shortest} rows`;
  }

  // The summary has a floor for each network, under a name such as "quantile 0.05, band 0".
  function floorOf(variant) {
    const floors = result.summary.noise_floor;
    if (!(floors instanceof Object)) return floors;
    const wanted = chosenIn(variant).map(([key, value]) => `${key} ${value}`);
    const own = Object.entries(floors).filter(([name]) => wanted.every((part) => name.split(", ").includes(part)));
    return own.length ? own.map(([, floor]) => floor).reduce(addUp) : null;
  }

  // Of a variant whose series is loaded.
  function pointsOf(variant) {
    const { value, lower, upper, raw } = shape.line;
    const chosen = chosenIn(variant);
    const overall = floorOf(variant);
    const byDate = new Map();
    for (const row of fetched.get(variant.series).filter((one) => chosen.every(([key, value]) => one[key] === value))) {
      const point = { date: row.date, value: row[value], lower: row[lower], upper: row[upper], raw: row[raw], floor: row.noise_floor };
      const part = byDate.get(row.date);
      // The bounds of parts do not add up to those of the whole.
      const sum = part && { date: row.date, value: addUp(part.value, point.value), raw: addUp(part.raw, point.raw), floor: addUp(part.floor, point.floor) };
      byDate.set(row.date, sum ?? point);
    }
    const points = [...byDate.values()].map((point) => ({ ...point, floor: point.floor ?? overall }));
    return points.sort((first, second) => first.date.localeCompare(second.date));
  }

  return {
    choices,
    labelOf,
    load,
    pointsOf,
    usualVariant: () => Object.fromEntries([...choices].map(([key, values]) => [key, usualValue(key, values)])),
    describe: (variant) => Object.entries(variant).filter(([key]) => choices.get(key).length > 1).map(([key, value]) => `${key} ${labelOf(key, value)}`).join(", "),
  };
}

export const chosenIn = (variant) => Object.entries(variant).filter(([, value]) => value !== undefined);

// unstable: the dates of such windows.
export function indexFigure(points, shape, level, unstable) {
  const doubtful = points.filter(({ date }) => unstable.has(date)).map((point) => ({ ...point, value: point.value ?? point.raw }));
  const crosses = { mode: "markers", marker: { symbol: "x-thin", size: 7, line: { color: "#000", width: 1.2 } } };
  const floorName = shape.line.raw ? `noise floor of the ${shape.line.rawLabel}` : "noise floor";
  const hasColumn = (name) => points.some((point) => point[name] != null);
  const traces = [
    hasColumn("lower") && band(points, shape.line.band ?? `${Math.round(100 * level)}% band`, BLUE),
    line(points, "value", shape.line.label, BLUE),
    hasColumn("raw") && line(points, "raw", shape.line.rawLabel, GREY, { width: 1 }),
    hasColumn("floor") && { ...line(points, "floor", floorName, GREY, { dash: "dash" }), mode: "lines" },
    doubtful.length > 0 && { ...line(doubtful, "value", "unstable window", GREY), ...crosses },
  ];
  return timeFigure(traces.filter(Boolean), shape.line.unit, { showlegend: true, ...(innerWidth < NARROW_PIXELS && { height: 380 }) });
}
