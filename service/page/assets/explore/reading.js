// What one date reads, in sentences.

import { button, h } from "../core/dom.js";
import { warnings } from "../core/messages.js";
import { amountIn, capitalised, fixed, listed, moment, signed } from "../core/words.js";
import { namesIn } from "./snapshot.js";

function windowDoubts({ window, date }) {
  if (!window || window.status === "ok") return [];
  if (window.carried_from) return [`The window that ends on ${date} is unstable, so it shows the values of ${window.carried_from}.`];
  if (window.status === "unstable") return [`The window that ends on ${date} is unstable: its shocks never die out, so its values are not to be trusted.`];
  return [`The window that ends on ${date} could not be fitted. ${window.reason ?? ""}`];
}

function dataDoubts({ window, date }, { suspect_jumps: jumps = [], provisional } = {}) {
  const held = jumps.filter((jump) => window?.start <= jump.date && jump.date <= date).map((jump) => `${jump.series} on ${moment(jump.date)}`);
  return [
    held.length > 0 && `The window that ends on ${date} holds a suspect price: ${listed(held, 3)}.`,
    date >= provisional?.start && `The values of ${date} are provisional, since there is none yet for ${listed(provisional.series)}.`,
  ].filter(Boolean);
}

function membershipDoubts(earlier, later) {
  // Thinned pairs name only some of the series.
  const [before, after] = [earlier, later].map((snapshot) => (snapshot.flows.size ? namesIn(snapshot) : new Set()));
  const left = [...before].filter((name) => !after.has(name));
  const entered = [...after].filter((name) => !before.has(name));
  const changes = [left.length && `${listed(left)} left`, entered.length && `${listed(entered)} entered`].filter(Boolean);
  const areFitted = before.size && after.size;
  return changes.length && areFitted ? [`Between these dates ${changes.join(", and ")}. So part of the change is one of coverage.`] : [];
}

function levelSentences(line, point, earlier) {
  const { label, digits, unit, rawLabel } = line;
  const amount = (value) => amountIn(line, value);
  const { value, lower, upper, raw, floor, date } = point;
  if (value == null && raw != null) return `On ${moment(date)} there is only the ${rawLabel}: ${amount(raw)}.`;
  if (value == null) return `There is no value on ${moment(date)}.`;
  const change = earlier?.value != null && `${signed(value - earlier.value, digits)}${unit === "percent" ? " points" : ""}`;
  return [
    `${capitalised(label)} on ${moment(date)}: `,
    h("strong", {}, amount(value)),
    lower != null && upper != null ? ` (${fixed(lower, digits)} to ${fixed(upper, digits)}).` : ".",
    change && [" That is ", h("strong", {}, change), ` against ${amount(earlier.value)} on ${moment(earlier.date)}, which is no test.`],
    // The floor belongs to the value that still has the noise in it.
    floor != null && (raw == null ? ` The noise floor is ${amount(floor)}.` : ` The ${rawLabel} is ${amount(raw)}, and its noise floor ${amount(floor)}.`),
  ];
}

function missedDate({ asked, point: { date } }) {
  if (date.startsWith(asked)) return "";
  return asked < date ? `No window ends by ${moment(asked)}, so the first is shown, which ends later. ` : `No window ends on ${moment(asked)}. `;
}

// Each of `now` and `then` is { asked, point, snapshot, name }, where `name` is that of its date in the state.
// Without `then`, nothing is compared. `nearestStable` gives a date, if there is one.
export function readingOf(shape, now, then, { summary, nearestStable, change }) {
  const ends = [now, then].filter(Boolean);
  const ofWindows = ends.map(({ snapshot, name }) => warnings(windowDoubts(snapshot).map((message) => ({ message }))).map((warning) => {
    const date = nearestStable(snapshot.date);
    if (date) warning.append(" ", button(`Go to the nearest stable one, ${moment(date)}`, () => change({ [name]: date }), { class: "link" }));
    return warning;
  }));
  const others = [...ends.flatMap(({ snapshot }) => dataDoubts(snapshot, summary.data)), ...(then ? membershipDoubts(then.snapshot, now.snapshot) : [])];
  return [
    h("p", {}, ends.map(missedDate), levelSentences(shape.line, now.point, then?.point)),
    ofWindows,
    warnings([...new Set(others)].map((message) => ({ message }))),
  ];
}
