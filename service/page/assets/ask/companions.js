// Choices that need another option changed. The change is shown in its field, and undone when the choice is left.

import { drifts, hasNoUseFor, lacksLags } from "../core/models.js";
import { decompositionsOf } from "./starting.js";

const ADJUSTABLE = ["generalized", "orthogonal"];

const isByFrequency = (analysis) => decompositionsOf(analysis).some(({ type }) => type === "frequency");
const hasEvents = (analysis) => Boolean(analysis.events);
// A kind with a list of decompositions has an option of the same name, which suits more models.
const cannotAdjust = (analysis, form) =>
  Boolean(form.control("decomposition")) &&
  ((analysis.model?.type ?? "ols") !== "ols" || lacksLags(analysis) || decompositionsOf(analysis).some(({ type }) => !ADJUSTABLE.includes(type)));

const COMPANIONS = [
  { applies: isByFrequency, name: "horizon", text: "100" },
  { applies: drifts, name: "window", text: "" },
  { applies: (analysis) => hasNoUseFor(analysis, "lags"), name: "lags", text: "" },
  { applies: lacksLags, name: "decomposition", text: "r2", usual: "generalized" },
  { applies: cannotAdjust, name: "adjust", text: "false", usual: "false" },
  // Leads count windows, so a test needs one on every date. It is quick, since it needs few of them.
  { applies: hasEvents, name: "step", text: "" },
  { applies: hasEvents, name: "scope", text: "events", usual: "all" },
];

// Returns the function to call after each edit of the form.
export function companionsOf(form, suggested) {
  const states = COMPANIONS.map((companion) => ({ ...companion, active: companion.applies(form.read(), form), earlier: companion.usual ?? suggested[companion.name] ?? "" }));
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
