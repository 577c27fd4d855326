// Numbers and names as people read them.

export const count = (number) => number.toLocaleString("en");

export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

export function fixed(number, digits = 1) {
  if (!Number.isFinite(number)) return "";
  const text = Math.abs(number).toFixed(digits);
  return number < 0 && Number(text) ? `−${text}` : text;
}

export function signed(number, digits = 1) {
  const text = fixed(number, digits);
  return Number(text) > 0 ? `+${text}` : text;
}

export function listed(names, most = 6) {
  const shown = names.length > most ? [...names.slice(0, most), `${count(names.length - most)} more`] : names;
  return new Intl.ListFormat("en-GB").format(shown);
}

export const capitalised = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");

export function duration(seconds) {
  if (seconds < 1) return "under a second";
  if (seconds < 90) return `about ${counted(Math.round(seconds), "second")}`;
  if (seconds < 5400) return `about ${counted(Math.round(seconds / 60), "minute")}`;
  return `about ${fixed(seconds / 3600)} hours`;
}

export function size(bytes) {
  const power = Math.min(3, Math.max(1, Math.floor(Math.log(bytes) / Math.log(1024))));
  return `${count(Number((bytes / 1024 ** power).toPrecision(2)))} ${["KB", "MB", "GB"][power - 1]}`;
}

// In the browser's time zone, and in the order that the data's dates have.
export const when = (time) => new Date(time).toLocaleString("sv").slice(0, 16);

// A level in its unit, as an index's line describes it.
export const amountIn = ({ digits, unit }, value) => `${fixed(value, digits)}${unit === "percent" ? "%" : ""}`;

// With all the digits that it was given.
export const exact = (number) => (number == null ? "none" : number.toLocaleString("en", { maximumSignificantDigits: 12 }));

export const extent = (panel) =>
  `${count(panel.series.length)} series on ${counted(panel.rows, "date")} (${panel.frequency}), ${panel.start} to ${panel.end}`;

// An option's value, with no JSON punctuation.
export function valueText(value) {
  if (value == null || value.length === 0) return "none";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (Array.isArray(value)) return value.map(valueText).join(value.some((item) => item instanceof Object) ? "; " : ", ");
  if (typeof value !== "object") return String(value);
  const parts = Object.entries(value).filter(([, inner]) => inner != null);
  return parts.map(([name, inner]) => (name === "type" ? inner : `${name}: ${valueText(inner)}`)).join(", ") || "none";
}

export const fileName = (...parts) => parts.join("-").replace(/[^\p{L}\p{N}_-]+/gu, "-").slice(0, 120);

// A date, or a date and a time.
export const moment = (date) => date.replace("T", " ").replace(/:00$/, "");
