// What preparing finds in the prices: suspect jumps, holidays and closing times. Each has its remedy beside it.

import { button, folded, h, table } from "../core/dom.js";
import { count, counted, listed, moment } from "../core/words.js";

const MOST_IN_SIGHT = 10;
const USUAL_HOLIDAY_ROWS = 15;
const LOOKS = { tick: "a bad tick", unit: "a change of unit", split: "a split", reverse_split: "a reverse split", unknown: "a fault, or real news" };

function moveOf({ ratio, back_on: back }) {
  const factor = (number) => Number(number.toPrecision(3)).toLocaleString("en");
  const move = ratio == null ? "Changes sign" : ratio < 1 ? `Falls by a factor of ${factor(1 / ratio)}` : `Rises by a factor of ${factor(ratio)}`;
  return back ? `${move}, and is back on ${moment(back)}` : move;
}

// A tick lasts until just before it comes back.
function spanOf({ series, date, back_on: back }) {
  if (!back) return { series, start: date, end: date };
  const hasTime = back.length > 10;
  const end = new Date(Date.parse(hasTime ? `${back}Z` : back) - 1000).toISOString().slice(0, hasTime ? 19 : 10);
  return { series, start: date, end };
}

const spanText = ({ series, start, end }) => `${series}, ${start === end ? moment(start ?? "all dates") : `${start ?? "from the first date"} to ${end ?? "the last"}`}`;

function jumpsPart({ suspect_jumps: left = [], repairs = [] }, data, remedy) {
  const add = (option, jump) => ({ [option]: [...(data[option] ?? []), spanOf(jump)] });
  const rowOf = (isRepaired) => (jump) => {
    const named = (label) => ({ "aria-label": `${label}: ${jump.series}, ${jump.date}` });
    const action = (label, changes) => remedy(label, changes, named(label));
    const canRepair = !isRepaired && !data.repair && jump.looks_like !== "unknown";
    return [
      jump.series,
      moment(jump.date),
      `${moveOf(jump)}. It looks like ${LOOKS[jump.looks_like] ?? jump.looks_like}.`,
      h("span", { class: `badge ${isRepaired ? "" : "failed"}` }, isRepaired ? "repaired" : "in the results"),
      h("span", { class: "actions" }, canRepair && action("Repair all such", { repair: true }), action("Leave it out", add("exclude", jump)), action("Keep the move", add("confirmed", jump))),
    ];
  };
  const latestFirst = (jumps) => jumps.toSorted((first, second) => second.date.localeCompare(first.date));
  const rows = [...latestFirst(left).map(rowOf(false)), ...latestFirst(repairs).map(rowOf(true))];
  const tableOf = (label, some) => table(label, ["Series", "Date", "What happened", "State", "Remedy"], some, "stacked-on-a-phone");
  const decided = [["exclude", "Left out"], ["confirmed", "Kept as a real move"]].flatMap(([option, label]) =>
    (data[option] ?? []).map((span) =>
      h("li", {}, `${label}: ${spanText(span)} `, remedy("Undo", { [option]: data[option].filter((other) => other !== span) }, { class: "link", "aria-label": `Undo: ${spanText(span)}` }))));
  return [
    h("h3", {}, "Suspect prices"),
    rows.length ? tableOf("Suspect prices", rows.slice(0, MOST_IN_SIGHT)) : h("p", { class: "quiet" }, "None is found."),
    rows.length > MOST_IN_SIGHT && folded(`${count(rows.length - MOST_IN_SIGHT)} more`, tableOf("More suspect prices", rows.slice(MOST_IN_SIGHT))),
    rows.length > 0 && h("p", { class: "help" }, "“Keep the move” counts it as a real gain or loss, with no warning and no repair. A split that did happen is none, so leave that repaired."),
    decided.length > MOST_IN_SIGHT ? folded(counted(decided.length, "decision"), h("ul", {}, decided)) : decided.length > 0 && h("ul", {}, decided),
  ];
}

function holidaysPart({ values_filled: filled = {}, rows_dropped: dropped, provisional }, data, remedy) {
  const bySeries = Object.entries(filled).sort(([, first], [, second]) => second - first).map(([name, rows]) => `${count(rows)} of ${name}`);
  const holds = data.holiday_limit && data.missing === "per_window";
  const hold = (rows) => remedy(`Hold prices over gaps of up to ${rows} rows`, { missing: "per_window", holiday_limit: rows });
  return [
    h("h3", {}, "Holidays and late prices"),
    h("p", { class: bySeries.length ? "" : "quiet" }, bySeries.length ? `Missing values are filled from the row before: ${listed(bySeries)}.` : "No value is filled."),
    dropped > 0 && h("p", {}, `${counted(dropped, "row")} ${dropped === 1 ? "is" : "are"} dropped.`),
    provisional && h("p", {}, `Results from ${moment(provisional.start)} on are provisional, since there is no value yet for ${listed(provisional.series)}.`),
    holds
      ? h("p", { class: "quiet" }, `A series stays in the network over a gap of up to ${counted(data.holiday_limit, "row")}, and leaves at a longer one.`)
      : h("p", {}, hold(data.holiday_limit ?? USUAL_HOLIDAY_ROWS)),
  ];
}

// offered: the places in the day that the profile has found.
function closesPart({ closes }, data, notices, offered, remedy) {
  const zones = closes?.zones ?? [];
  const isWarned = notices.some(({ code }) => code === "asynchronous_closes");
  const together = Object.fromEntries(Object.keys(offered ?? data.closes ?? {}).map((name) => [name, 1]));
  const timeOf = ([name]) => (typeof data.closes?.[name] === "string" ? ` (${data.closes[name]})` : "");
  const isApart = zones.length > 1;
  const state = isApart
    ? `These close in turn, and are ${closes.remedy}: ${zones.map((zone) => `${listed(zone, 4)}${timeOf(zone)}`).join("; then ")}.`
    : isWarned
      ? "The markets seem to close in turn, so the last would seem to lead."
      : Object.keys(data.closes ?? {}).length ? "The series are taken to close together." : "No lead from closing times is found. That check often misses markets only hours apart.";
  return [
    h("h3", {}, "Closing times"),
    h("p", { class: isApart || isWarned ? "" : "quiet" }, state),
    h("p", { class: "actions" },
      !isApart && offered && remedy("Synchronise them", { closes: offered }),
      (isApart || (isWarned && offered)) && remedy("They close together", { closes: together })),
  ];
}

// summary: of the prepared data. `apply` gets the options of `data` to change. style: the class of its buttons.
export function checksOf({ summary, data, notices, offeredCloses, closesAddress, apply, style = "" }) {
  const remedy = (label, changes, attributes = {}) => button(label, () => apply(changes), { ...attributes, class: `${style} ${attributes.class ?? ""}` });
  return h("div", { class: "checks" },
    jumpsPart(summary, data, remedy),
    holidaysPart(summary, data, remedy),
    closesPart(summary, data, notices, offeredCloses, remedy),
    h("p", { class: style }, h("a", { href: closesAddress }, "Give the closing times")));
}
