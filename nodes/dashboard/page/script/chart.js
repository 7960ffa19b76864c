// A line chart whose legend reads out the newest values, or those under the pointer.
import { html, svg } from "./dom.js";
import { brief } from "./format.js";

const MARGIN = { left: 48, right: 6, top: 6, bottom: 18 };

/**
 * @typedef {{name: string, tone: string, points: [number, number][], dots?: boolean}} Series
 * @typedef {{unit: string, format?: (y: number) => string, range?: number[], step?: number}} Axes
 * unit names x, range is the least that y spans, and step is the gap between its levels.
 */

export class Chart {
  #plot = svg("svg", { role: "img" });
  #legend = html("p", { className: "legend" });
  /** @type {Series[]} */
  #series = [];
  /** @type {Axes} */
  #axes;
  /** @type {?number} */
  #pointer = null;

  /** @param {HTMLElement} figure */
  constructor(figure) {
    const box = html("div", { className: "plot" }, this.#plot);
    figure.append(box, this.#legend);
    new ResizeObserver(() => this.#draw()).observe(box);
    box.onpointermove = box.onpointerleave = (event) => {
      this.#pointer = event.type === "pointermove" ? event.clientX - box.getBoundingClientRect().left : null;
      this.#draw();
    };
  }

  /** @param {Series[]} series @param {Axes} axes */
  show(series, axes) {
    [this.#series, this.#axes] = [series.filter(({ points }) => points.length), axes];
    this.#draw();
  }

  #draw() {
    const all = this.#series.flatMap(({ points }) => points);
    const { clientWidth: width, clientHeight: height } = this.#plot;
    if (!all.length || !width) return [this.#plot, this.#legend].forEach((element) => element.replaceChildren());

    const { unit, format = brief, range = [], step } = this.#axes;
    const xs = all.map(([x]) => x);
    const [first, last] = [Math.min(...xs), Math.max(...xs)];
    const levels = ticks([...all.map(([, y]) => y), ...range], step);
    const [left, right, bottom] = [MARGIN.left, width - MARGIN.right, height - MARGIN.bottom];
    const toX = (x) => left + (right - left) * (x - first) / (last - first || 1);
    const toY = (y) => bottom - (bottom - MARGIN.top) * (y - levels[0]) / (levels.at(-1) - levels[0]);
    const dot = ([x, y], tone, r) => svg("circle", { class: `dot ${tone}`, cx: toX(x), cy: toY(y), r });
    const away = ([x]) => Math.abs(toX(x) - (this.#pointer ?? right));
    const read = this.#series.map(({ points }) => points.reduce((a, b) => away(b) <= away(a) ? b : a));

    this.#plot.replaceChildren(
      ...levels.flatMap((y) => [
        svg("path", { class: "rule", d: `M${left} ${toY(y)}H${right}` }),
        svg("text", { x: left - 6, y: toY(y) + 4, "text-anchor": "end" }, format(y)),
      ]),
      svg("text", { x: left, y: height - 2 }, brief(first)),
      svg("text", { x: right, y: height - 2, "text-anchor": "end" }, `${brief(last)} ${unit}`),
      ...this.#series.flatMap(({ points, tone, dots }, i) => [
        svg("polyline", {
          class: `curve ${tone}`,
          points: points.map(([x, y]) => `${toX(x).toFixed(1)},${toY(y).toFixed(1)}`).join(" "),
        }),
        ...dots && points.length < 40 ? points.map((point) => dot(point, tone, 2.5)) : [],
        dot(read[i], tone, 3.5),
      ]),
    );
    const legend = this.#series.map(({ name, tone }, i) =>
      html("span", { className: tone }, `${name} ${format(read[i][1])}`));
    this.#legend.replaceChildren(...legend);
  }
}

/** Round levels that span the values. @param {number[]} values @param {number} [step] */
function ticks(values, step) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const rough = Math.max(high - low, Math.abs(high) / 50) / 4 || 0.25;
  const power = 10 ** Math.floor(Math.log10(rough));
  step ??= power * [1, 2, 2.5, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.floor(low / step);
  return Array.from({ length: Math.max(Math.ceil(high / step) - first, 1) + 1 }, (_, i) => (first + i) * step);
}
