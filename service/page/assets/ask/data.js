// The preparation of the data. A series' own transform overrides the menu's, so the menu says where it does.

import { button, fill, h } from "../core/dom.js";
import { listed } from "../core/words.js";
import { optionsForm } from "../forms/form.js";
import { choiceLabel } from "../forms/labels.js";
import { component } from "../forms/schema.js";
import { tidied } from "./starting.js";

const COMMON = ["transform", "missing", "frequency", "start", "end", "series"];

// The series of the network, and of those the ones with a transform of their own.
function overridden(data, panel) {
  const others = [...(data.controls ?? []).map((control) => control.name ?? control), ...(data.exogenous ?? [])];
  const nodes = data.series ?? panel.series.map(({ name }) => name).filter((name) => !others.includes(name));
  return [nodes, nodes.filter((name) => Object.hasOwn(data.transforms ?? {}, name))];
}

const without = (names, transforms) => Object.fromEntries(Object.entries(transforms).filter(([name]) => !names.includes(name)));

// Where every series has the same transform of its own, that is the menu's.
function withSharedTransform(data, panel) {
  const [nodes, own] = overridden(data, panel);
  const hasOthers = data.controls?.length || data.exogenous?.length;
  const shared = new Set(own.map((name) => data.transforms[name]));
  return own.length < nodes.length || shared.size !== 1 || hasOthers ? data : { ...data, transform: [...shared][0], transforms: without(own, data.transforms) };
}

export function dataForm(document, given, panel, namesFor) {
  const more = "More on the data: groups, controls, gaps and scaling";
  const form = optionsForm(component(document, "DataSpec"), withSharedTransform(tidied(given, panel), panel), { path: "data", owner: "data", common: COMMON, more, namesFor });
  const menu = form.control("transform");
  const note = h("p", { class: "warning" });
  menu.after(note);

  function showOverrides() {
    const data = form.read();
    const [nodes, own] = overridden(data, panel);
    const useForAll = () => {
      form.set("transforms", without(own, data.transforms));
      menu.focus();
      menu.dispatchEvent(new Event("input", { bubbles: true }));
    };
    const whose = own.length === nodes.length ? "Every series has a transform of its own, so this menu does nothing." : `This menu does not apply to ${listed(own, 3)}.`;
    fill(note, own.length > 0 && [whose, " ", button(`Use “${choiceLabel(menu.value)}” for all`, useForAll, { class: "link" })]);
  }

  showOverrides();
  form.node.oninput = showOverrides;
  return form;
}
