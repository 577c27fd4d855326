// A monitor's last append: what it added, what is suspect in it, the cells that it changed, and its undoing.

import { call, download } from "../core/api.js";
import { confirmDeletion } from "../core/dialogs.js";
import { button, h, table, writingButton } from "../core/dom.js";
import { warnings } from "../core/messages.js";
import { counted, exact, fileName, listed, moment, when } from "../core/words.js";

function changedCells(panel) {
  const hasFields = panel.fields.length > 1;
  const rows = panel.changed_cells.map((cell) => [moment(cell.date), hasFields ? `${cell.series}, ${cell.field}` : cell.series, exact(cell.old), exact(cell.new)]);
  const saveAll = () => download(`v1/panels/${panel.id}/changes?format=csv`, `${fileName(panel.name, "changes")}.csv`);
  return rows.length > 0 && [
    table("Changed cells", ["Date", "Series", "Was", "Is"], rows, "numbers"),
    h("p", { class: "help" }, "Up to 20 changed cells are shown. ", button("Save all as CSV", saveAll, { class: "link" })),
  ];
}

// panel: the newest of the line. parent: the one before it, unless that is gone.
export function lastAppend(panel, parent, toOption, onUndone) {
  const { undo, append = {} } = panel.detected;
  if (!panel.parent_id && !undo && !panel.detected.append) return h("p", { class: "quiet" }, "No rows have been added yet.");
  const undoIt = async () => {
    const consequence = "The data goes back to what it was before, for every monitor of it. Alerts that it no longer supports are retracted.";
    if (!(await confirmDeletion("Undo the last append?", consequence, "Undo it"))) return;
    await call("POST", `v1/panels/${panel.id}/undo`).finally(onUndone);
  };
  const counts = Object.entries(append).filter(([name, number]) => /_(rows|values)$/.test(name) && number > 0).map(([name, number]) => counted(number, name.replace("_", " ").slice(0, -1)));
  const files = listed(panel.files.map(({ name }) => name ?? "a file"), 3) || "an append";
  const what = undo ? "An append was undone" : `From ${files} came ${listed(counts) || "no new value"}`;
  const own = undo ? [] : panel.warnings.filter((notice) => !parent?.warnings.some(({ message }) => message === notice.message));
  return [
    h("p", {}, `${what}, ${when(panel.created_at)}. The data runs to ${moment(panel.end)}.`),
    warnings(own, toOption),
    changedCells(panel),
    (!undo || undo.next) && h("p", {}, writingButton(undo ? "Undo the append before that" : "Undo this append", undoIt, { "data-key": "undo" })),
  ];
}
