// Which tables and columns of a result hold its index, its series and its pairs. Columns decide, and not the kind.

// The first whose columns a table has is its index. `estimate` names the like columns of the other tables.
const LINES = [
  { value: "adjusted", lower: "adjusted_lower", upper: "adjusted_upper", raw: "total", rawLabel: "raw total", estimate: "adjusted", label: "total, adjusted for noise" },
  { value: "median", lower: "lower", upper: "upper", raw: "total", rawLabel: "point estimate", estimate: "median", label: "total, posterior median" },
  { value: "mean", lower: "min", upper: "max", label: "mean over the orders", band: "lowest to highest order" },
  { value: "total", lower: "lower", upper: "upper", label: "total" },
  { value: "total", label: "total" },
];

const has = (table, ...names) => names.every((name) => table?.columns.some((column) => column.name === name));

export const keysOf = (table) => table.columns.filter(({ key }) => key).map(({ name }) => name);

// Undefined for a result with nothing to follow over time.
export function shapeOf(result, kind) {
  const dated = (name) => result.tables.find((table) => table.name === name && table.rows && keysOf(table).includes("date"));
  const lacksHeadline = !result.request.analysis.tables && !result.tables.some(({ name }) => name === kind.headline_table);
  const index = dated("total") ?? dated(lacksHeadline ? result.tables[0].name : kind.headline_table);
  const firstNumber = index?.columns.find(({ key, type }) => !key && type === "number");
  if (!firstNumber) return undefined;
  const found = LINES.find(({ value, lower, upper }) => has(index, ...[value, lower, upper].filter(Boolean)));
  const line = found ?? { value: firstNumber.name, label: (firstNumber.name === "value" ? index.name : firstNumber.name).replaceAll("_", " ") };
  const unit = index.columns.find(({ name }) => name === line.value).unit === "percent" ? "percent" : line.label;
  const isBySeries = keysOf(index).includes("series");
  return {
    index,
    isBySeries,
    line: { ...line, unit, digits: unit === "percent" ? 1 : isBySeries ? 4 : 3 },
    flows: flowsOf(dated("directional"), dated("centrality"), line.estimate),
    pairs: pairsOf(dated("pairwise"), dated("links"), line.estimate),
    windows: dated("windows"),
    // In place of the series' `flows` and `pairs`, for a view by group.
    byGroup: dated("group_directional") && {
      flows: { ...flowsOf(dated("group_directional"), undefined, line.estimate), key: "group" },
      pairs: pairsOf(dated("group_pairwise"), undefined, line.estimate),
    },
  };
}

function flowsOf(directional, centrality, estimate) {
  if (centrality) {
    const read = (row) => ({ to: row.out_degree, from: row.in_degree, net: row.out_degree == null ? null : row.out_degree - row.in_degree });
    return { table: centrality, key: "series", read, labels: ["Leads", "Follows", "Net"], digits: 2, unit: "mean weights of links" };
  }
  if (!directional) return undefined;
  const suffix = has(directional, `to_${estimate}`) ? `_${estimate}` : "";
  const read = (row) => ({ to: row[`to${suffix}`], from: row[`from${suffix}`], net: row[`net${suffix}`] });
  return { table: directional, key: "series", read, labels: ["To", "From", "Net"], digits: 1, unit: "percentage points", areEstimatedApart: Boolean(suffix) };
}

function pairsOf(pairwise, links, estimate) {
  if (links) return { table: links, read: (row) => (row.linked == null ? null : row.linked ? row.coefficient : 0), areShares: false, digits: 2 };
  const [column, net] = has(pairwise, estimate) ? [estimate, `net_${estimate}`] : ["value", "net"];
  return pairwise && { table: pairwise, read: (row) => row[column], readNet: has(pairwise, net) ? (row) => row[net] : undefined, areShares: true, areRaw: column === "value", digits: 1 };
}
