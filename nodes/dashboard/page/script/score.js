// The field in which an episode is given a score.
import { complain, html, withdraw } from "./dom.js";
import { parseNumber } from "./format.js";

const MAX_SCORE = 1e6;

/** @param {(score: number) => void} save @returns {HTMLInputElement} */
export function scoreField(save) {
  const field = html("input", { type: "text", placeholder: "Score", ariaLabel: "Score", autocomplete: "off" });
  field.onchange = () => {
    const text = field.value.trim();
    field.value = "";
    field.blur();
    withdraw("score");
    try {
      if (text) save(parseNumber(text, { min: -MAX_SCORE, max: MAX_SCORE }));
    } catch (error) {
      complain(`no score was saved: ${error.message}`, "score");
    }
  };
  return field;
}
