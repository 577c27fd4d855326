// The network of one date: { date, flows, pairs, nets, window }. Only that date is fetched, and the latest few are kept.
// `flows` maps a series to its { to, from, net }, and `pairs` and `nets` a source to a map from target to value.

import { tableRows } from "../core/api.js";
import { addUp, chosenIn } from "./index.js";
import { keysOf } from "./shape.js";

const MOST_KEPT = 40;

export function rowsOf(result, table, variant, filters, signal) {
  const keys = chosenIn(variant).filter(([key]) => keysOf(table).includes(key));
  return tableRows(result.job_id, table.name, { ...Object.fromEntries(keys), ...filters }, signal);
}

// Rows with the same key are frequency bands, and are added up.
export function flowsBy(key, rows, shape) {
  const flows = new Map();
  for (const row of rows) {
    const own = shape.flows.read(row);
    const part = flows.get(row[key]);
    if (own.net == null) continue;
    flows.set(row[key], part ? { to: addUp(part.to, own.to), from: addUp(part.from, own.from), net: addUp(part.net, own.net) } : own);
  }
  return flows;
}

function pairsOf(rows, read) {
  const pairs = new Map();
  for (const row of rows) {
    const value = read(row);
    if (value == null) continue;
    if (!pairs.has(row.source)) pairs.set(row.source, new Map());
    const targets = pairs.get(row.source);
    targets.set(row.target, (targets.get(row.target) ?? 0) + value);
  }
  return pairs;
}

export function snapshotLoader(result, shape, signal) {
  const kept = new Map();
  return async (variant, date) => {
    const key = JSON.stringify([variant, date]);
    if (!kept.has(key)) {
      const tables = [shape.flows?.table, shape.pairs?.table, shape.windows];
      const [flows, pairs, [window]] = await Promise.all(tables.map((table) => (table ? rowsOf(result, table, variant, { date }, signal) : [])));
      if (kept.size >= MOST_KEPT) kept.delete(kept.keys().next().value);
      const { read, readNet } = shape.pairs ?? {};
      kept.set(key, { date, flows: flowsBy(shape.flows?.key, flows, shape), pairs: pairsOf(pairs, read), nets: readNet && pairsOf(pairs, readNet), window });
    }
    return kept.get(key);
  };
}

export const valueOf = (snapshot, source, target) => snapshot.pairs.get(source)?.get(target);

export const namesIn = ({ flows, pairs }) => new Set([...flows.keys(), ...pairs.keys()]);

// The later snapshot less the earlier, for the series and the pairs that both have.
export function changeBetween(earlier, later) {
  const flows = new Map();
  for (const [name, { to, from, net }] of later.flows) {
    const before = earlier.flows.get(name);
    if (before) flows.set(name, { to: to - before.to, from: from - before.from, net: net - before.net });
  }
  const pairs = new Map();
  for (const [source, targets] of later.pairs) {
    const shared = [...targets].filter(([target]) => valueOf(earlier, source, target) !== undefined);
    if (shared.length) pairs.set(source, new Map(shared.map(([target, value]) => [target, value - valueOf(earlier, source, target)])));
  }
  return { ...later, flows, pairs, since: earlier.date };
}
