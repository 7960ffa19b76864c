// Numbers and names as people read them.

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const grouped = new Intl.NumberFormat("en");

/** Three significant digits. @param {number} value */
export function brief(value) {
  return value !== 0 && Math.abs(value) < 1e-3 ? value.toExponential(1) : compact.format(value || 0).replace("K", "k");
}

/** @param {number} value */
export const count = (value) => grouped.format(value);

/** @param {number} value @param {string} noun */
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

/** @param {number} share */
export const percent = (share) => `${Math.round(100 * share)}%`;

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 1e-3) return `${brief(seconds * 1e6)} µs`;
  return seconds < 1 ? `${brief(seconds * 1e3)} ms` : `${brief(seconds)} s`;
}

/** A node, topic or parameter without its leading slash. @param {string} name */
export const plain = (name) => name.replace(/^\//, "");

/**
 * Lists the elements of an observation or an action, in the order of their values.
 * @param {import("./types.js").Field[]} fields
 */
export function elementsOf(fields) {
  return fields.flatMap((field) => {
    const length = field.shape.reduce((a, b) => a * b, 1);
    return Array.from({ length }, (_, i) => ({
      field,
      name: field.names?.[i] ?? (length === 1 ? field.name : `${field.name}[${i}]`),
      low: field.low?.[i],
      high: field.high?.[i],
    }));
  }).map((element, index) => ({ ...element, index }));
}

/** A wait, to no more digits than an estimate has. @param {number} seconds */
export function roughly(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/**
 * Reads a number as people type one, with a decimal point or a decimal comma, or throws the reason why not.
 * A browser's own number field drops what it does not like, and so makes 5 of "0,5".
 * @param {string} typed
 * @param {{min: number, max: number, whole?: boolean}} allowed
 */
export function parseNumber(typed, { min, max, whole }) {
  const text = typed.trim().replace("−", "-");
  const quoted = `“${text.length > 24 ? `${text.slice(0, 24)}…` : text}”`;
  if (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(text)) {
    throw new Error(`${quoted} could be ${text.replace(",", "")} or ${text.replace(",", ".")}; type one of those`);
  }
  if (!/^[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?$/i.test(text)) throw new Error(`${quoted} is not a number`);
  const value = Number(text.replace(",", "."));
  if (value < min) throw new Error(`${quoted} is below the least allowed, ${min}`);
  if (value > max) throw new Error(`${quoted} is above the most allowed, ${max}`);
  if (whole && !Number.isInteger(value)) throw new Error(`${quoted} is not a whole number`);
  return value;
}
