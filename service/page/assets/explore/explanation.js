// Why an index moved between two dates: in sentences, and by channel, by series and by day.

import { explanationOf } from "../core/catalog.js";
import { BLUE, RED } from "../core/charts.js";
import { fill, h, table } from "../core/dom.js";
import { message } from "../core/messages.js";
import { moment, signed } from "../core/words.js";
import { bar, largestOf } from "./tables.js";

const MOST_PARTS = 6;
// Dragging the slider passes many dates, and each split is work for the service.
const SETTLING_MILLISECONDS = 300;
const CHANNELS = { correlation: "Correlation of shocks", cross_lags: "Lags between series", own_lags: "Own lags", membership: "Series that came or went" };

// The largest, and then the others' sum, so that they add up to the change. An alert's has that sum already.
function partsTable(title, rows, nameOf) {
  const bySize = rows.filter(nameOf).sort((first, second) => Math.abs(second.contribution) - Math.abs(first.contribution));
  const parts = bySize.slice(0, MOST_PARTS).map((row) => [nameOf(row), row.contribution]);
  const rest = rows.filter((row) => !bySize.slice(0, MOST_PARTS).includes(row));
  if (rest.length) parts.push(["All others", rest.reduce((sum, { contribution }) => sum + contribution, 0)]);
  const largest = largestOf(parts.map(([, value]) => value));
  const cells = parts.map(([name, value]) => [name, [signed(value, 2), bar(value, largest, value > 0 ? RED : BLUE)]]);
  return rows.length > 0 && h("div", {}, table(title, [title, "Points"], cells, "numbers ranking"));
}

export function explanationParts({ channels, sources, days }) {
  const dayOf = ({ date, cause }) => (date ? `${moment(date)}${cause ? `, ${cause}` : ""}` : CHANNELS[cause]);
  return h("div", { class: "parts" },
    partsTable("By channel", channels, ({ channel }) => CHANNELS[channel] ?? channel),
    partsTable("By series", sources, ({ series }) => series),
    partsTable("By day", days, dayOf));
}

// `show` takes the query of /explain, or a reason why there is none, or nothing to hide it all.
export function explanationCard(jobId, note, signal) {
  const body = h("div", { class: "explanation-part", role: "status" });
  const node = h("section", { class: "card", hidden: true }, h("h2", {}, "Why it moved"), body);
  let shown;
  let timer;
  signal.addEventListener("abort", () => clearTimeout(timer));

  function show(query) {
    const key = JSON.stringify(query);
    if (key === shown) return;
    shown = key;
    clearTimeout(timer);
    node.hidden = !query;
    if (!query || typeof query === "string") return void fill(body, h("p", { class: "quiet" }, query));
    fill(body, h("p", { class: "quiet" }, "Splitting the change…"));
    const told = (found) => [h("p", {}, [note, ...found.sentences].join(" ").trim()), explanationParts(found), h("p", { class: "help" }, "Each list adds up to the change. A large part need not be a cause.")];
    const refused = (error) => h("p", { class: "quiet" }, "This change cannot be split. ", message(error.message));
    timer = setTimeout(() => explanationOf(jobId, query).then(told, refused).then((content) => key === shown && fill(body, content)), SETTLING_MILLISECONDS);
  }

  return { node, show };
}
