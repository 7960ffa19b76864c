// A bar for each observed and commanded value, against its limits where it has any.
import { byId, html, update } from "./dom.js";
import { brief, elementsOf } from "./format.js";

const MAX_ROWS = 128; // of each kind
const NEAR = 0.03; // of the range

let rows = [];

/** @param {import("./types.js").Spec} spec @param {Object<number, [number, number]>} ranges */
export function buildJoints(spec, ranges) {
  const observed = elementsOf(spec.observation).map((element) => {
    const [low, high] = ranges[element.index] ?? [element.low, element.high];
    return { ...element, low, high, from: "observation" };
  });
  const commanded = elementsOf(spec.action).map((element) => ({ ...element, from: "action" }));
  const limited = new Set(observed.filter(({ low }) => low !== undefined).map(({ field }) => field));
  const first = observed.filter(({ field }) => limited.size ? limited.has(field) : field === spec.observation[0]);
  const rest = observed.slice(0, MAX_ROWS).filter((element) => !first.includes(element));
  const shown = [first, commanded, rest].flatMap((part) => part.slice(0, MAX_ROWS));

  const list = byId("joint-rows");
  list.replaceChildren();
  rows = shown.map((element, i) => {
    const { field, from } = element;
    if (field !== shown[i - 1]?.field) {
      const unit = field.unit ? ` (${field.unit})` : "";
      list.append(html("h3", {}, `${from === "action" ? "command: " : ""}${field.name}${unit}`));
    }
    return buildRow(element, list);
  });
  const left = observed.length + commanded.length - shown.length;
  if (left) list.append(html("p", { className: "empty" }, `${left} more values are not shown.`));
}

const fixed = (x) => Math.abs(x) < 100 ? x.toFixed(3).replace("-0.000", "0.000") : brief(x);

function buildRow({ name, low, high, from, index }, list) {
  const limited = low !== undefined;
  const [bar, value] = [html("i"), html("output")];
  const title = limited
    ? `${name}: limits ${brief(low)} to ${brief(high)}`
    : `${name}: no limits; the bar spans the largest value seen`;
  const track = html("div", { className: limited ? "track limited" : "track" }, bar);
  const row = html("div", { className: "joint", title }, html("span", {}, name), track, value);
  list.append(row);
  let reach = 1e-6, last;
  return (moment) => {
    const x = moment[from][index];
    if (x === last) return;
    last = x;
    reach = Math.max(reach, Math.abs(x ?? 0));
    const place = (y) => limited ? (y - low) / (high - low) : 0.5 + y / (2 * reach);
    const [zero, at] = [0, x ?? 0].map((y) => Math.min(Math.max(place(y), 0), 1));
    Object.assign(bar.style, { left: `${100 * Math.min(zero, at)}%`, width: `${100 * Math.abs(at - zero)}%` });
    const margin = limited && x !== undefined ? Math.min(place(x), 1 - place(x)) : 1;
    update(row, { className: `joint ${x === null || margin < -1e-4 ? "red" : margin < NEAR ? "amber" : ""}` });
    value.textContent = x === undefined ? "–" : x === null ? "not finite" : fixed(x);
  };
}

/** @param {import("./types.js").Moment} moment */
export function showJoints(moment) {
  for (const show of rows) show(moment);
}
