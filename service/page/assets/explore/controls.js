// The controls that choose a network: its date, a date to compare it with, and its variant.

import { button, h, select } from "../core/dom.js";
import { capitalised } from "../core/words.js";

// A year that is half typed lies before this.
const WHOLE_YEARS = "1600";

// The position of the last date that is not after this one. A day lasts until its end.
export function positionOf(points, date) {
  return Math.max(0, points.findLastIndex((point) => point.date.slice(0, date.length) <= date));
}

// `change` takes the parts of the state that a control has changed.
export function dateControls(change) {
  let points = [];
  let shownState;
  const slider = h("input", { type: "range", min: 0, "aria-label": "Date slider", oninput: () => change({ date: points[slider.value].date }) });
  const dateBox = (name) => {
    const box = h("input", { type: "date" });
    box.oninput = () => {
      if (!box.value && name === "against") change({ against: undefined });
      else if (box.value >= WHOLE_YEARS) change({ [name]: box.value });
    };
    box.onblur = () => show(points, shownState);
    return box;
  };
  const date = dateBox("date");
  const against = dateBox("against");
  const clear = button("Stop comparing", () => {
    change({ against: undefined });
    date.focus();
  });

  function show(shown, state) {
    points = shown;
    shownState = state;
    slider.max = points.length - 1;
    slider.value = positionOf(points, state.date);
    slider.ariaValueText = points[slider.value].date;
    for (const [box, value] of [[date, state.date], [against, state.against]]) {
      const wanted = { min: points[0].date.slice(0, 10), max: points.at(-1).date.slice(0, 10), value: value?.slice(0, 10) ?? "" };
      // Setting one anew would end the typing of a date.
      for (const [name, text] of Object.entries(wanted)) if (box[name] !== text) box[name] = text;
    }
    clear.hidden = !state.against;
  }

  return { slider, boxes: [h("label", {}, "Date ", date), h("label", {}, "Compare with ", against), clear], show };
}

export function variantControls(index, variant, change) {
  return [...index.choices].filter(([, values]) => values.length > 1).map(([key, values]) => {
    const choices = values.map((value, position) => [String(position), index.labelOf(key, value)]);
    const chooser = select(choices, String(values.indexOf(variant[key])), { name: key, onchange: () => change(key, values[chooser.value]) });
    return h("label", {}, `${capitalised(key)} `, chooser);
  });
}
