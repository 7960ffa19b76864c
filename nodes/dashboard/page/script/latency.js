// The control loop's latency, second by second, on a logarithmic scale.
import { Chart } from "./chart.js";
import { byId, say, update } from "./dom.js";
import { count, duration } from "./format.js";

const chart = new Chart(byId("latency-chart"));

/** @param {import("./types.js").Overview} overview */
export function showLatency({ latency, lockstep, progress }) {
  const now = latency.at(-1);
  for (const key of ["median", "p99"]) say(`latency-${key}`, now?.max ? duration(now[key]) : "–");
  update(byId("latency-missed"), {
    textContent: lockstep ? "–" : count(progress.missed),
    className: progress.missed ? "amber" : "",
  });

  const series = (name, tone) => ({
    name,
    tone,
    points: latency.flatMap((second, i) =>
      second.max ? [[i + 1 - latency.length, Math.log10(second[name] || 1e-9)]] : []),
  });
  const axes = { unit: "s", format: (power) => duration(10 ** power), step: 1 };
  chart.show([series("median", "blue"), series("p99", "amber")], axes);
}
