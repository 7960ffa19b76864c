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
