// Choices that need another option changed. The change is shown in its field, and undone when the choice is left.

import { drifts, hasNoUseFor, lacksLags } from "../core/models.js";
import { decompositionsOf } from "./starting.js";

const isByFrequency = (analysis) => decompositionsOf(analysis).some(({ type }) => type === "frequency");
const hasEvents = (analysis) => Boolean(analysis.events);

const COMPANIONS = [
  { applies: isByFrequency, name: "horizon", text: "100" },
  { applies: drifts, name: "window", text: "" },
  { applies: (analysis) => hasNoUseFor(analysis, "lags"), name: "lags", text: "" },
  { applies: lacksLags, name: "decomposition", text: "r2", usual: "generalized" },
  // Leads count windows, so a test needs one on every date. It is quick, since it needs few of them.
  { applies: hasEvents, name: "step", text: "" },
  { applies: hasEvents, name: "scope", text: "events", usual: "all" },
];

// Returns the function to call after each edit of the form.
export function companionsOf(form, suggested) {
  const states = COMPANIONS.map((companion) => ({ ...companion, active: companion.applies(form.read()), earlier: companion.usual ?? suggested[companion.name] ?? "" }));
  return () => {
    const analysis = form.read();
    for (const state of states) {
      const control = form.control(state.name);
      if (!control || state.applies(analysis) === state.active) continue;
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
