// The menu of earlier weights, and the top bar's word that some are acting.
import { byId, html, update } from "./dom.js";
import { link } from "./link.js";

const menu = byId("rollback-choice");
let built = "", sending = false, answered = -Infinity;

const SETTLE_MS = 1500; // an overview that was already on its way may still hold the old choice

/** @param {import("./types.js").Overview} overview */
export function showRollback({ earlier }) {
  update(byId("rollback"), { hidden: !earlier });
  const weights = earlier?.weights ?? [];
  const acting = weights.find(({ number }) => number === earlier.chosen);
  update(byId("rolled-back"), { hidden: !acting, textContent: acting ? `Rolled back to ${acting.label}` : "" });
  if (!earlier) return;

  update(menu, { disabled: !link.mayControl, name: earlier.param });
  // An open menu stands still. Its values are the weights' own numbers, so even an old one means what it says.
  if (sending || document.activeElement === menu || performance.now() - answered < SETTLE_MS) return;
  if (built !== (built = JSON.stringify(weights))) {
    const choices = [{ number: 0, label: "follow the learner" }, ...weights];
    menu.replaceChildren(...choices.map(({ number, label }) => html("option", { value: number }, label)));
  }
  update(menu, { value: String(earlier.chosen) });
}

menu.onchange = async () => {
  menu.blur(); // the keyboard goes back to the robot
  sending = true;
  if (await link.ask("set", { name: menu.name, value: Number(menu.value) })) answered = performance.now();
  sending = false;
};
