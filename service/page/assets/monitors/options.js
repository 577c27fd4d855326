// A monitor's request, in the form that Ask has. Only what is changed is sent.

import { requestForm } from "../ask/view.js";
import { go, href, remember } from "../core/address.js";
import { get } from "../core/api.js";
import { h } from "../core/dom.js";
import { same } from "../forms/schema.js";
import { changeRequest } from "./changing.js";

export const newestPanel = async (monitor, signal) => (await get(`v1/panels?line_id=${monitor.line_id}&limit=1`, signal)).items[0];

// Null puts an option back to its default.
function changesOf(before, after) {
  const names = Object.keys({ ...before, ...after }).filter((name) => !same(before[name], after[name]));
  return Object.fromEntries(names.map((name) => [name, after[name] ?? null]));
}

export async function monitorOptionsView(place) {
  const monitor = await get(`v1/monitors/${place.id}`, place.signal);
  const address = href(`monitors/${monitor.id}`);
  async function submit({ data, analysis }, stored) {
    const isSameKind = analysis.kind === stored.analysis.kind;
    await changeRequest(monitor, { data: changesOf(stored.data, data), analysis: isSameKind ? changesOf(stored.analysis, analysis) : analysis });
    if (!place.signal.aborted) go(address);
  }
  // A draft in the address is of the version that it was begun on, and must not undo a later one.
  if (place.query.get("version") !== String(monitor.version)) place.query.delete("request");
  const beside = h("p", { class: "help" }, "The whole history is computed again. If only the cleaning changes, the alerts follow it. Otherwise they stay as they are.");
  const { form } = await requestForm(place, (await newestPanel(monitor, place.signal)).id, { stored: monitor.request, verb: "Save the options", beside, submit });
  if (!place.signal.aborted) remember({ version: monitor.version });
  return [h("h1", {}, "Options of ", monitor.name), h("p", { class: "quiet" }, h("a", { href: address }, "Back to the monitor")), form];
}
