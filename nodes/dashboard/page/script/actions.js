// A cloud of the actions that the policy might take now, over two action elements, with the one
// that it proposed and the one that the guard let through.
import { byId, html, say, svg } from "./dom.js";
import { brief, elementsOf } from "./format.js";

const MARGIN = { left: 34, right: 8, top: 8, bottom: 34 };

let elements = [];
let drawn = "";
const choices = () => [...byId("action-axes").children];

/** @param {import("./types.js").Spec} spec */
export function buildActions(spec) {
  elements = elementsOf(spec.action);
  byId("action-axes").hidden = elements.length <= 2;
  choices().forEach((select, axis) => {
    select.replaceChildren(...elements.map(({ name }) => html("option", {}, name)));
    select.selectedIndex = Math.min(axis, elements.length - 1);
  });
}

/**
 * @param {{action: number[], proposed: number[]}} moment
 * @param {number[]} samples joined actions
 * @param {string} note
 */
export function showActions(moment, samples, note) {
  say("actions-note", note);
  const plot = byId("action-plot");
  const { clientWidth: width, clientHeight: height } = plot;
  const [across, up] = choices().map((select) => elements[select.selectedIndex]);
  if (!across) return;
  const wanted = [width, height, across.index, up.index, moment.action, moment.proposed, samples].join(";");
  if (wanted === drawn) return;
  drawn = wanted;

  const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, height - MARGIN.bottom];
  const share = ({ index, low, high }, action) => Math.min(Math.max((action[index] - low) / (high - low), 0), 1);
  // With one element, samples are spread upwards only so that they can be told apart.
  const mark = (action, r, className, spread = 0.5) => action.length === 0 ? [] : [svg("circle", {
    r,
    class: className,
    cx: left + (right - left) * share(across, action),
    cy: bottom - (bottom - top) * (across === up ? spread : share(up, action)),
  })];
  const label = (x, y, anchor, text) => svg("text", { x, y, "text-anchor": anchor }, text);
  const [middleX, middleY, size] = [(left + right) / 2, (top + bottom) / 2, elements.length];
  const cloud = Array.from({ length: samples.length / size }, (_, i) => {
    const sample = samples.slice(i * size, (i + 1) * size);
    return mark(sample, 3, "sample", 0.2 + 0.6 * i * size / samples.length);
  });

  const rules = `M${left} ${top}H${right}V${bottom}H${left}ZM${middleX} ${top}V${bottom}M${left} ${middleY}H${right}`;
  plot.replaceChildren(
    svg("path", { class: "rule", d: rules }),
    label(left, bottom + 15, "start", brief(across.low)), label(right, bottom + 15, "end", brief(across.high)),
    label(middleX, bottom + 24, "middle", across.name),
    ...across === up ? [] : [
      label(left - 6, bottom, "end", brief(up.low)), label(left - 6, top + 9, "end", brief(up.high)),
      svg("text", { transform: `translate(${left - 14} ${middleY}) rotate(-90)`, "text-anchor": "middle" }, up.name),
    ],
    ...cloud.flat(),
    ...mark(moment.proposed, 8, "ring amber"), ...mark(moment.action, 4.5, "dot white"),
  );
}
