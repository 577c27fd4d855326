// Numbers as people type them, and as spreadsheets copy them.

const PLAIN = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
const GROUPED = { ".": /^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/, ",": /^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$/ };
const MARKS = Object.keys(GROUPED);

// With a plain minus, and with no currency and no spaces or apostrophes between thousands.
function bare(text) {
  const signed = text.replace(/\p{Sc}/gu, "").trim().replace("−", "-").replace(/^\((.*)\)$/, "-$1");
  return signed.replace(/^([-+])\s+/, "$1").replace(/(?<=\d)[\s'’](?=\d{3}(\D|$))/g, "");
}

// Undefined if it is no number under this decimal mark.
export function numberUnder(mark, text) {
  const written = bare(text);
  const other = mark === "." ? "," : ".";
  if (written.includes(other) && !GROUPED[mark].test(written)) return undefined;
  const plain = written.replaceAll(other, "").replace(mark, ".");
  return PLAIN.test(plain) ? Number(plain) : undefined;
}

// The decimal marks under which all of them are numbers.
export const marksFor = (texts) => MARKS.filter((mark) => texts.every((text) => numberUnder(mark, text) !== undefined));

// 88,9 has a decimal comma. 1,000 could be either, so it is read only where it must be whole.
export function typedNumber(text, mustBeWhole = false) {
  const [first, second] = marksFor([text]).map((mark) => numberUnder(mark, text));
  return second === undefined || first === second || mustBeWhole || !text.includes(",") ? first : undefined;
}

// The number before a percent sign, or undefined.
export const percentIn = (text) => (/%$/.test(text) ? typedNumber(text.slice(0, -1)) : undefined);

export const asFraction = (percent) => Number((percent / 100).toPrecision(15));
