// Choices that need another option changed. The change is shown in its field, and undone when the choice is left.

import { drifts, hasNoUseFor, lacksLags } from "../core/models.js";
import { decompositionsOf, PLAIN_DECOMPOSITIONS } from "./starting.js";

const isByFrequency = (analysis) => decompositionsOf(analysis).some(({ type }) => type === "frequency");
const hasEvents = (analysis) => Boolean(analysis.events);
// A blank window means its default, where it has one.
const hasNoWindow = ({ window }, form) => window === null || (window === undefined && !form.control("window")?.placeholder);
// A kind with a list of decompositions has an option of the same name, which suits more models.
const cannotAdjust = (analysis, form) =>
  Boolean(form.control("decomposition")) &&
  ((analysis.model?.type ?? "ols") !== "ols" || lacksLags(analysis) || decompositionsOf(analysis).some(({ type }) => !PLAIN_DECOMPOSITIONS.includes(type)));

const COMPANIONS = [
  { applies: isByFrequency, name: "horizon", text: "100" },
  { applies: drifts, name: "window", text: "" },
  { applies: (analysis) => hasNoUseFor(analysis, "lags"), name: "lags", text: "" },
  { applies: lacksLags, name: "decomposition", text: "r2", usual: "generalized" },
  { applies: cannotAdjust, name: "adjust", text: "false", usual: "false" },
  // Leads count windows, so a test needs one on every date. It is quick, since it needs few of them.
  { applies: (analysis, form) => hasEvents(analysis) || (!drifts(analysis) && hasNoWindow(analysis, form)), name: "step", text: "" },
  { applies: hasEvents, name: "scope", text: "events", usual: "all" },
];

// Returns the function to call after each edit of the form. usual: the values to go back to, where the form opens
// with such a choice made.
export function companionsOf(form, usual) {
  const states = COMPANIONS.map((companion) => ({ ...companion, active: companion.applies(form.read(), form), earlier: companion.usual ?? usual[companion.name] ?? "" }));
  return () => {
    for (const state of states) {
      // One companion's change can bear on a later one.
      const analysis = form.read();
      const control = form.control(state.name);
      if (!control || state.applies(analysis, form) === state.active) continue;
      state.active = !state.active;
      if (state.active) {
        state.earlier = control.value;
        control.value = state.text;
      } else if (control.value === state.text) {
        control.value = state.earlier;
      }
    }
  };
}
