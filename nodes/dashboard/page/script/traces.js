// A played episode over time: its actions or observations, its rewards, and the critic's value.
import { Chart, TONES } from "./chart.js";
import { byId, html, sentence, update } from "./dom.js";
import { elementsOf } from "./format.js";

const AXES = { unit: "steps" };

const charts = Object.fromEntries(["field", "reward", "value"].map((name) => [name, new Chart(byId(`trace-${name}`))]));
const choice = byId("trace-choice");

/** @param {(number|null)[]} values */
const pointsOf = (values) => values.map((y, x) => [x, y ?? NaN]).filter(([, y]) => !Number.isNaN(y));

/**
 * @param {import("./types.js").Film} film
 * @param {(step: number) => void} onpick
 */
export function showTraces(film, onpick) {
  byId("traces").hidden = false;
  for (const chart of Object.values(charts)) chart.onpick = onpick;
  showFields(film);

  const terms = (film.spec.reward_terms ?? []).map((name, i) =>
    ({ name, tone: TONES[i % (TONES.length - 1)], points: pointsOf(film.terms[i]) }));
  const total = terms.length === 1 && film.terms[0].join() === film.rewards.join() ? [] : pointsOf(film.rewards);
  byId("trace-reward").hidden = !film.rewards.length;
  charts.reward.show([{ name: "reward", tone: "white", points: total }, ...terms], { ...AXES, range: [0] });

  const { expected = [], earned = [], note = "" } = film.value ?? {};
  byId("trace-value").hidden = !expected.length;
  const textContent = sentence(expected.length ? note : `no value is shown: ${note}`);
  update(byId("trace-note"), { hidden: !note, textContent });
  charts.value.show([
    { name: "expected", tone: "violet", points: pointsOf(expected) },
    { name: "earned", tone: "green", points: pointsOf(earned) },
  ], AXES);
}

/** @param {number} step */
export function showCursor(step) {
  for (const chart of Object.values(charts)) chart.cursor = step;
}

/** Offers each field, in parts of as many elements as there are colours. */
function showFields({ spec, moments }) {
  const parts = ["action", "observation"].flatMap((from) =>
    [...Map.groupBy(elementsOf(spec[from] ?? []), ({ field }) => field)].flatMap(([field, all]) =>
      Array.from({ length: Math.ceil(all.length / TONES.length) }, (_, i) => {
        const elements = all.slice(i * TONES.length, (i + 1) * TONES.length);
        const span = all.length > TONES.length ? ` ${i * TONES.length}–${i * TONES.length + elements.length - 1}` : "";
        const label = (from === "action" ? "Action" : "Observation") + (field.name === from ? "" : `: ${field.name}`);
        return { from, elements, label: label + span + (field.unit ? ` (${field.unit})` : "") };
      })));
  const chosen = parts.findIndex(({ label }) => label === choice.value);
  choice.replaceChildren(...parts.map(({ label }) => html("option", { value: label }, label)));
  choice.selectedIndex = Math.max(chosen, 0);
  choice.onchange = () => {
    const { from, elements } = parts[choice.selectedIndex];
    choice.blur();
    charts.field.show(elements.map(({ name, index }, i) =>
      ({ name, tone: TONES[i], points: pointsOf(moments.map((moment) => moment[from][index])) })), AXES);
  };
  choice.onchange();
}
