// Learning curves: success, return, and any other metric of the learner's.
import { Chart } from "./chart.js";
import { byId, html, say, showRows } from "./dom.js";
import { counted, percent } from "./format.js";
import { get } from "./link.js";

/** @typedef {{steps: number, updates: number, values: Object<string, number>}} Line */

const charts = Object.fromEntries(
  ["success", "return", "other"].map((name) => [name, new Chart(byId(`curve-${name}`))]),
);
const choice = byId("curve-choice");
/** @type {{train?: Line[], eval?: Line[], validation?: Line[]}} */
let kinds = {};
let edition = 0;
let chosen = "";

choice.onchange = () => {
  chosen = choice.value;
  choice.blur();
  draw();
};

/** @param {import("./types.js").Overview} overview */
export async function showCurves(overview) {
  const learning = overview.topics.some(({ name, publishers }) => name.endsWith("/metrics") && publishers?.length);
  byId("learning").hidden = !learning;
  if (overview.curves === edition) return;
  kinds = await get("curves");
  edition = overview.curves;
  draw();
}

function draw() {
  const { train = [], eval: scored = [], validation = [] } = kinds;
  const newest = [train.at(-1), scored.at(-1)].filter(Boolean);
  const [steps, updates] = ["steps", "updates"].map((key) => Math.max(0, ...newest.map((line) => line[key])));
  byId("learning-empty").hidden = true;
  byId("curves").hidden = false;
  const held = validation.at(-1)?.values;
  const validated = held
    ? ` · validation error ${held.error.toPrecision(3)}, holding still ${held.still_error.toPrecision(3)}`
    : "";
  say("learning-note", `${counted(updates, "update")} · ${counted(steps, "step")}${validated}`);

  const unit = steps > 0 ? "steps" : "updates";
  const pair = (inTraining, inEvaluation) => [
    { name: "training", tone: "blue", points: pointsOf(train, inTraining, unit) },
    { name: "evaluation", tone: "green", points: pointsOf(scored, inEvaluation, unit), dots: true },
  ];
  for (const [name, series, axes] of [
    ["success", pair("episode_success", "success_rate"), { unit, format: percent, range: [0, 1] }],
    ["return", pair("episode_return", "return_mean"), { unit }],
  ]) {
    byId(`curve-${name}`).hidden = series.every(({ points }) => !points.length);
    charts[name].show(series, axes);
  }

  const reported = new Set(train.flatMap(({ values }) => Object.keys(values ?? {})));
  const names = [...reported].filter((name) => !name.startsWith("episode")).sort();
  showRows(choice, names, (name) => name, (name) => ({ element: html("option", { value: name }, name), show() {} }));
  const takeovers = names.find((each) => each === "takeover_share");
  const name = chosen || takeovers || names.find((each) => each.includes("loss")) || names[0];
  if (choice.value !== name) choice.value = name;
  byId("curve-other").hidden = !name;
  charts.other.show([{ name, tone: "violet", points: pointsOf(train, name, "updates") }], { unit: "updates" });
}

/** Of the lines at one place, as all of pretraining is at step 0, it keeps the last. */
function pointsOf(lines, name, unit) {
  const reporting = lines.filter(({ values }) => values?.[name] !== undefined);
  return [...new Map(reporting.map((line) => [line[unit], line.values[name]]))];
}
