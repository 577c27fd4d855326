// A panel's suggested request, with the checks of its prices. The remedies that are taken go into the address.

import { askAddress, jsonIn, runJob, suggestedRequest } from "../ask/starting.js";
import { remember } from "../core/address.js";
import { call } from "../core/api.js";
import { card, fill, h, linkButton, showProblem, writingButton } from "../core/dom.js";
import { isGrave, linksTo, message, warnings } from "../core/messages.js";
import { listed, valueText } from "../core/words.js";
import { choiceLabel, optionLabel } from "../forms/labels.js";
import { checksOf } from "./checks.js";

export function preparationCards(panel, profile, { query, signal }) {
  if (!profile.suggested) return [h("p", {}, linkButton("Ask a question", askAddress(panel.id), "primary"))];
  const suggested = suggestedRequest(panel, profile);
  let remedies = jsonIn(query, "remedies") ?? {};
  const requestWith = (changes) => ({ ...suggested, data: { ...suggested.data, ...changes } });
  const run = writingButton("Run this analysis", () => runJob({ panel_id: panel.id, ...requestWith(remedies) }, signal), { class: "primary" });
  const ask = linkButton("Change it, or ask another question", askAddress(panel.id));
  const reasons = h("dl", { class: "reasons" });
  const doubts = h("div");
  const checks = h("div", { "aria-busy": "true" }, h("p", { class: "quiet" }, "Checking the prices…"));

  function showRequest() {
    const request = requestWith(remedies);
    const kept = profile.suggested.reasons.filter(({ field }) => !(field.replace("data.", "") in remedies));
    const chosen = Object.keys(remedies).map((name) => ({ field: `data.${name}`, reason: "As you chose below." }));
    fill(reasons, [...kept, ...chosen].map(({ field, reason }) => {
      const [part, name] = field.split(".");
      const value = request[part][name] ?? profile.suggested[part][name];
      return h("div", {}, h("dt", {}, `${optionLabel(name)}: `, h("strong", {}, chosenText(value))), h("dd", {}, message(reason)));
    }));
    ask.href = askAddress(panel.id, chosen.length ? request : undefined);
  }

  // A remedy that the service refuses is not taken.
  async function apply(changes) {
    const tried = { ...remedies, ...changes };
    const request = requestWith(tried);
    const validation = await call("POST", "v1/jobs/validate", { panel_id: panel.id, ...request }, { signal, repeatable: true });
    remedies = tried;
    if (Object.keys(changes).length) remember({ remedies: JSON.stringify(remedies) });
    const addressOf = (focus) => askAddress(panel.id, request, { focus });
    const grave = validation.warnings.filter((notice) => isGrave(notice) && !panel.warnings.some(({ message: text }) => text === notice.message));
    fill(doubts, warnings(grave, linksTo(addressOf)));
    const known = { summary: validation.data, data: request.data, notices: validation.warnings };
    fill(checks, checksOf({ ...known, offeredCloses: suggested.data.closes, closesAddress: addressOf("data.closes"), apply })).ariaBusy = null;
    showRequest();
  }

  showRequest();
  apply({}).catch(showProblem);
  return [card("Suggested preparation", reasons, doubts, h("p", { class: "actions" }, run, ask)), card("Checks of the prices", checks)];
}

function chosenText(value) {
  if (Array.isArray(value) && value.length && value.every((item) => typeof item === "string")) return listed(value, 4);
  const text = typeof value === "string" ? choiceLabel(value) : valueText(value);
  return text.length > 80 ? `${text.slice(0, 80)}…` : text;
}
