// The curves of finished runs: for each experiment the mean of its seeds, in a band from the lowest to the highest.
import { Chart, TONES } from "./chart.js";
import { byId, html } from "./dom.js";
import { brief, count, percent } from "./format.js";
import { get } from "./link.js";

const toneOf = (experiment) => TONES[experiment % TONES.length];
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export async function showComparison() {
  const { experiments, runs, panels } = await get("comparison");
  const figures = byId("comparison-charts");
  /** Adds a figure, and returns what shows a panel in it. */
  const add = (caption) => {
    const chart = new Chart(figures.appendChild(html("figure", {}, html("figcaption", {}, caption))));
    return ({ curves, unit, dots, share }) => chart.show(
      curves.map((points, i) => ({ name: experiments[i], tone: toneOf(i), points, dots })),
      share ? { unit, format: percent, range: [0, 1] } : { unit },
    );
  };
  for (const panel of panels.filter(({ score }) => score)) add(capital(panel.title))(panel);

  const others = panels.filter(({ score }) => !score);
  if (others.length) {
    const options = others.map(({ title }) => html("option", {}, capital(title)));
    const choice = html("select", { ariaLabel: "Metric" }, ...options), show = add(choice);
    choice.selectedIndex = Math.max(others.findIndex(({ title }) => title.includes("loss")), 0);
    choice.onchange = () => show(others[choice.selectedIndex]);
    choice.onchange();
  }
  if (!panels.length) figures.append(html("p", { className: "empty" }, "No learner has reported yet."));

  byId("run-rows").replaceChildren(...runs.map(({ name, experiment, method, steps, updates, score }) => {
    const scores = [[score?.success_rate, percent], [score?.return_mean, brief], [score?.episodes, count]];
    const cells = [...scores.map(([value, format]) => value === undefined ? "–" : format(value)), method];
    return html("tr", {}, html("td", { className: toneOf(experiment) }, name),
      ...[...cells, count(updates), count(steps)].map((text) => html("td", {}, text)));
  }));
}
