// A monitor's alerts, each with why the value moved where that is known.

import { href } from "../core/address.js";
import { folded, h } from "../core/dom.js";
import { message } from "../core/messages.js";
import { moment, when } from "../core/words.js";
import { explanationParts } from "../explore/explanation.js";

// The first sentence of an explanation repeats the change, unless series came or went: a rule leaves out their step.
export const causeOf = ({ sentences, membership }) =>
  (membership == null ? sentences.slice(1) : ["This counts the series that came or went too.", ...sentences]).join(" ");

function alertItem(alert, isBrief) {
  const { explanation, status } = alert;
  const address = href(`jobs/${alert.job_id}/explore`, { ...alert.keys, date: alert.date, against: explanation?.before });
  const date = alert.job_url ? h("a", { href: address, "data-key": alert.id }, moment(alert.date)) : moment(alert.date);
  const isRetracted = status === "retracted";
  return h("li", { class: status },
    h("p", {}, date, " ", h("strong", {}, alert.rule), " ",
      isRetracted && [h("span", { class: "badge" }, "retracted"), " The corrected data no longer meets the rule. "],
      alert.warnings.length > 0 && !isRetracted && [h("span", { class: "badge doubtful" }, "in doubt"), " "],
      !isBrief && h("span", { class: "help" }, `Raised ${when(alert.created_at)}`)),
    h("p", {}, message(alert.message)),
    explanation && !isRetracted && !isBrief && [h("p", {}, causeOf(explanation)), folded("The parts of that change", explanationParts(explanation))]);
}

export const alertList = (label, alerts, isBrief = false) => h("ul", { class: "alerts", "aria-label": label }, alerts.map((alert) => alertItem(alert, isBrief)));
