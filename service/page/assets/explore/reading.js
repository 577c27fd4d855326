// What one date reads, in sentences.

import { h } from "../core/dom.js";
import { warnings } from "../core/messages.js";
import { capitalised, fixed, listed, moment, signed } from "../core/words.js";
import { namesIn } from "./snapshot.js";

function windowDoubts({ window, date }) {
  if (!window || window.status === "ok") return [];
  if (window.carried_from) return [`The window that ends on ${date} is unstable, so it shows the values of ${window.carried_from}.`];
  if (window.status === "unstable") return [`The window that ends on ${date} is unstable: its shocks never die out, so its values are not to be trusted.`];
  return [`The window that ends on ${date} could not be fitted. ${window.reason ?? ""}`];
}

function membershipDoubts(earlier, later) {
  const [before, after] = [earlier, later].map(namesIn);
  const left = [...before].filter((name) => !after.has(name));
  const entered = [...after].filter((name) => !before.has(name));
  const changes = [left.length && `${listed(left)} left`, entered.length && `${listed(entered)} entered`].filter(Boolean);
  const areFitted = before.size && after.size;
  return changes.length && areFitted ? [`Between these dates ${changes.join(", and ")}. So part of the change is one of coverage.`] : [];
}

function levelSentences({ label, digits, unit, rawLabel }, point, earlier) {
  const amount = (value) => `${fixed(value, digits)}${unit === "percent" ? "%" : ""}`;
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

// Each of `now` and `then` is { asked, point, snapshot }. Without `then`, nothing is compared.
export function readingOf(shape, now, then) {
  const missed = [now, then].filter((one) => one && !one.point.date.startsWith(one.asked)).map(({ asked }) => moment(asked));
  const doubts = [...windowDoubts(now.snapshot), ...(then ? [...windowDoubts(then.snapshot), ...membershipDoubts(then.snapshot, now.snapshot)] : [])];
  return [
    h("p", {}, missed.length > 0 && `No window ends on ${missed.join(" or ")}. `, levelSentences(shape.line, now.point, then?.point)),
    warnings([...new Set(doubts)].map((message) => ({ message }))),
  ];
}
