// What a form calls options and their choices. The specs declare the labels. Without one, a name stands for itself.

import { capitalised } from "../core/words.js";
import { CHOICE_LABELS, OPTION_LABELS } from "./declared.js";

const labelIn = (labels, name, owner) => labels.get(`${owner}.${name}`) ?? labels.get(name) ?? capitalised(name);

export const optionLabel = (name, owner) => labelIn(OPTION_LABELS, name, owner);

export function choiceLabel(choice, option) {
  if (typeof choice === "boolean") return choice ? "Yes" : "No";
  return labelIn(CHOICE_LABELS, String(choice), option);
}
