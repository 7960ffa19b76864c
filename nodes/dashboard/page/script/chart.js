// A line chart whose legend reads out the newest values, those at a cursor, or those under the pointer.
import { html, svg } from "./dom.js";
import { brief, counted } from "./format.js";

const MARGIN = { left: 48, right: 6, top: 6, bottom: 18 };

/** The colours of series that have none of their own. */
export const TONES = ["blue", "amber", "green", "violet", "red", "cyan", "pink", "white"];

/**
 * @typedef {[number, number] | [number, number, number, number, number]} Point
 * x and y. If y is a mean over seeds, their lowest, their highest and their number follow.
 * @typedef {{name: string, tone: string, points: Point[], dots?: boolean}} Series
 * @typedef {{unit: string, format?: (y: number) => string, range?: number[], step?: number}} Axes
 * unit names x, range is the least that y spans, and step is the gap between its levels.
 */

export class Chart {
  /** @type {?(x: number) => void} Hears of a click or a drag. */
  onpick = null;

  #plot = svg("svg", { role: "img" });
  #reading = svg("g", {});
  #legend = html("p", { className: "legend" });
  /** @type {Series[]} */
  #series = [];
  /** @type {Axes} */
  #axes;
  /** Between values and pixels, or null while nothing is drawn. */
  #scale = null;
  #pointer = null;
  #cursor = null;

  /** @param {HTMLElement} figure */
  constructor(figure) {
    const box = html("div", { className: "plot" }, this.#plot);
    figure.append(box, this.#legend);
    new ResizeObserver(() => this.#draw()).observe(box);
    box.onpointerdown = box.onpointermove = box.onpointerleave = ({ type, clientX, buttons }) => {
      const x = type === "pointerleave" ? null : this.#scale?.fromX(clientX - box.getBoundingClientRect().left) ?? null;
      // A chart that can be picked from reads only at its cursor, so that it agrees with the rest of the page.
      if (!this.onpick) this.#pointer = x;
      else if (buttons === 1 && x !== null) this.onpick(x);
      this.#read();
    };
  }

  /** @param {Series[]} series @param {Axes} axes */
  show(series, axes) {
    [this.#series, this.#axes] = [series.filter(({ points }) => points.length), axes];
    this.#draw();
  }

  /** @param {number} x */
  set cursor(x) {
    if (this.#cursor !== (this.#cursor = x)) this.#read();
  }

  #draw() {
    const all = this.#series.flatMap(({ points }) => points);
    const { clientWidth: width, clientHeight: height } = this.#plot;
    this.#scale = null;
    if (!all.length || !width) return [this.#plot, this.#legend].forEach((element) => element.replaceChildren());

    const { unit, format = brief, range = [], step } = this.#axes;
    const [first, last] = endsOf(all.map(([x]) => x));
    const levels = ticks(endsOf([...all.flatMap((point) => point.slice(1, 4)), ...range]), step);
    const [left, right, bottom] = [MARGIN.left, width - MARGIN.right, height - MARGIN.bottom];
    const toX = (x) => left + (right - left) * (last > first ? (x - first) / (last - first) : 0.5);
    const toY = (y) => bottom - (bottom - MARGIN.top) * (y - levels[0]) / (levels.at(-1) - levels[0]);
    const fromX = (pixel) => first + (last - first) * Math.min(Math.max((pixel - left) / (right - left), 0), 1);
    this.#scale = { toX, toY, fromX, last, bottom };
    const path = (points, column) => points.map((at) => `${toX(at[0]).toFixed(1)},${toY(at[column]).toFixed(1)}`);
    const label = (x, anchor, text) => svg("text", { x, y: height - 2, "text-anchor": anchor }, text);

    this.#plot.replaceChildren(
      ...levels.flatMap((y) => [
        svg("path", { class: "rule", d: `M${left} ${toY(y)}H${right}` }),
        svg("text", { x: left - 6, y: toY(y) + 4, "text-anchor": "end" }, format(y)),
      ]),
      ...last > first ? [label(left, "start", brief(first))] : [],
      label(toX(last), last > first ? "end" : "middle", `${brief(last)} ${unit}`),
      ...this.#series.filter(({ points }) => points.some((point) => point[4] > 1)).map(({ points, tone }) =>
        svg("polygon", {
          class: `band ${tone}${points.length === 1 ? " bar" : ""}`,
          points: [...path(points, 2), ...path(points, 3).reverse()].join(" "),
        })),
      ...this.#series.flatMap(({ points, tone, dots }) => [
        svg("polyline", { class: `curve ${tone}`, points: path(thinned(points, width), 1).join(" ") }),
        ...dots && points.length < 40 ? points.map((point) => this.#dot(point, tone, 2.5)) : [],
      ]),
      this.#reading,
    );
    this.#read();
  }

  #dot([x, y], tone, r) {
    return svg("circle", { class: `dot ${tone}`, cx: this.#scale.toX(x), cy: this.#scale.toY(y), r });
  }

  #read() {
    if (!this.#scale) return;
    const { toX, last, bottom } = this.#scale, { format = brief } = this.#axes, at = this.#pointer ?? this.#cursor;
    const away = ([x]) => Math.abs(x - (at ?? last));
    const read = this.#series.map(({ points }) => points.reduce((a, b) => away(b) <= away(a) ? b : a));
    const line = `M${toX(Math.min(at, last))} ${MARGIN.top}V${bottom}`;
    this.#reading.replaceChildren(
      ...at === null ? [] : [svg("path", { class: "cursor", d: line })],
      ...this.#series.map(({ tone }, i) => this.#dot(read[i], tone, 3.5)),
    );
    this.#legend.replaceChildren(...this.#series.map(({ name, tone, points }, i) => {
      const [, y, low, high, seeds] = read[i];
      const spread = seeds > 1 ? `${format(low)} to ${format(high)}, ` : "";
      const among = points.some((point) => point[4] > 1) ? ` (${spread}${counted(seeds, "seed")})` : "";
      return html("span", { className: tone }, html("i", { title: name }, name), ` ${format(y)}${among}`);
    }));
  }
}

/** @param {number[]} values */
const endsOf = (values) => [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];

/** Keeps the lowest and the highest of the points that share a pixel, so that no spike is lost. */
function thinned(points, width) {
  const each = Math.floor(points.length / width);
  if (each < 3) return points;
  return Array.from({ length: Math.ceil(points.length / each) }, (_, i) => {
    const sorted = points.slice(i * each, (i + 1) * each).sort((a, b) => a[1] - b[1]);
    return [sorted[0], sorted.at(-1)].sort((a, b) => a[0] - b[0]);
  }).flat();
}

/** Round levels that span two values. @param {number[]} ends @param {number} [step] */
function ticks([low, high], step) {
  const rough = Math.max(high - low, Math.abs(high) / 50) / 4 || 0.25;
  const power = 10 ** Math.floor(Math.log10(rough));
  step ??= power * [1, 2, 2.5, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.floor(low / step);
  return Array.from({ length: Math.max(Math.ceil(high / step) - first, 1) + 1 }, (_, i) => (first + i) * step);
}
