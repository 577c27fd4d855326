// Names and amounts, such as positions, as they are copied from two columns of a spreadsheet.

import { fill, h, newId } from "../core/dom.js";
import { marksFor, numberUnder } from "../core/numbers.js";
import { counted, exact, listed } from "../core/words.js";

const TOTAL = /^(grand |sub)?totals?$|^sum$/i;
const OWN_MARK = (1.5).toLocaleString().includes(",") ? "," : ".";

function cellsOf(line) {
  const separator = ["\t", ";"].find((one) => line.includes(one));
  const cells = separator ? line.split(separator) : (line.match(/^("[^"]*"|[^,]*[^,\d]|[^,\s]*),(.*)$/) ?? line.match(/^(.*\S)\s+(\S+)$/))?.slice(1) ?? [line];
  return cells.map((cell) => cell.trim().replace(/^"(.*)"$/, "$1"));
}

// Gives { amounts, notes }, or { fault } with nothing read. names: those that the panel has.
function pastedAmounts(text, names) {
  const nameOf = (given) => (names.includes(given) ? given : names.find((name) => name.toLowerCase() === given.toLowerCase()));
  let rows = text.split(/\r\n|[\r\n]/).map(cellsOf).filter((cells) => cells.some(Boolean));
  const isAcross = rows.length === 2 && rows[0].filter(nameOf).length > 1;
  if (isAcross) rows = rows[0].map((name, at) => [name, rows[1][at] ?? ""]);
  rows = rows.map((cells) => cells.filter(Boolean));
  const notes = [];
  if (rows.length > 1 && !nameOf(rows[0][0]) && !marksFor(rows[0].slice(-1)).length) notes.push(`The heading “${rows.shift().join(" ")}” is left out.`);
  if (rows.length > 1 && !nameOf(rows.at(-1)[0]) && TOTAL.test(rows.at(-1)[0])) notes.push(`The row “${rows.pop()[0]}” is left out.`);

  const odd = rows.find((cells) => cells.length !== 2);
  if (odd) return { fault: `Copy two columns, the names and their amounts. The row of “${odd[0]}” has ${counted(odd.length, "cell")}.` };
  const unknown = rows.map(([name]) => name).filter((name) => !nameOf(name));
  if (unknown.length) return { fault: `The data has no series ${listed(unknown.map((name) => `“${name}”`))}.` };
  const texts = rows.map(([, amount]) => amount);
  const marks = marksFor(texts);
  if (!marks.length) {
    const wrong = rows.find(([, amount]) => !marksFor([amount]).length);
    return { fault: wrong ? `“${wrong[1]}”, beside ${wrong[0]}, is no amount.` : "Some amounts have a decimal point, and others a decimal comma." };
  }
  // A spreadsheet on this computer writes numbers as its browser does.
  const mark = marks.includes(OWN_MARK) ? OWN_MARK : marks[0];
  const doubtful = marks.length > 1 && texts.find((amount) => /[.,]/.test(amount));
  if (doubtful) notes.push(`“${doubtful}” is read as ${numberUnder(mark, doubtful)}.`);
  const amounts = new Map();
  for (const [name, amount] of rows) amounts.set(nameOf(name), (amounts.get(nameOf(name)) ?? 0) + numberUnder(mark, amount));
  if (amounts.size < rows.length) notes.push("Rows of the same series are added up.");
  return { amounts, notes };
}

// `take` gets the entries, which replace those there were.
export function pasteBox(label, names, take) {
  const outcome = h("p", { class: "help", role: "status" });
  const box = h("textarea", { id: newId(), rows: 2, placeholder: "Two columns: a name, and its amount", spellcheck: "false" });
  box.oninput = ({ inputType }) => {
    // What is typed is read when the box is left.
    if (/^insertFrom/.test(inputType) || box.value.includes("\t")) read();
  };
  box.onchange = read;
  function read() {
    if (!box.value.trim()) return;
    const { amounts, notes, fault } = pastedAmounts(box.value, names);
    outcome.className = fault ? "error" : "help";
    if (fault) return void fill(outcome, `Nothing was taken. ${fault}`);
    box.value = "";
    const sum = [...amounts.values()].reduce((total, amount) => total + amount, 0);
    fill(outcome, [`Read ${counted(amounts.size, "amount")}, with a sum of ${exact(sum)}.`, ...notes].join(" "));
    take([...amounts]);
  }
  return h("div", { class: "stacked paste" }, h("label", { for: box.id }, `Paste ${label} from a spreadsheet`), box, outcome);
}
