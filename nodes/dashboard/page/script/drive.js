// The teleop node's panel: its state, its advice, and its bindings as a legend that can be touched.
import { byId, html, say, sentence, update } from "./dom.js";
import { counted } from "./format.js";
import { actAsKey, bind, focused, gamepad, held } from "./input.js";
import { link } from "./link.js";

const TONES = { driving: "blue", holding: "amber", ready: "green" };
const KEY_NAMES = { ArrowUp: "↑", ArrowDown: "↓", ArrowLeft: "←", ArrowRight: "→", Period: ".", Comma: "," };

let built = "";
/** @type {{button: HTMLButtonElement, keys: string[]}[]} */
let pads = [];

export function showDrive() {
  const teleop = link.frame?.teleop;
  update(byId("drive"), { hidden: !teleop });
  if (!teleop) return;
  if (built !== (built = JSON.stringify(teleop.bindings))) build(teleop.bindings ?? []);

  update(byId("drive-state"), { textContent: teleop.state, className: `chip ${TONES[teleop.state] ?? ""}` });
  update(byId("drive-target"), {
    textContent: teleop.steps ? `marks go to #${teleop.episode}` : "nothing to mark",
    className: `chip ${teleop.steps ? "amber" : ""}`,
  });
  const facts = [teleop.steps && counted(teleop.steps, "step"), teleop.recording && "recording", `${teleop.kept} kept`];
  say("drive-episode", [...facts, gamepad()?.id].filter(Boolean).join(" · "));
  say("drive-hint", obstacle() || teleop.hint);
  say("drive-notice", teleop.notice ? sentence(teleop.notice) : "");

  const down = held();
  for (const { button, keys } of pads) {
    update(button, { className: keys.some((key) => down.includes(key)) ? "held" : "", disabled: !link.inControl });
  }
}

function obstacle() {
  if (!link.inControl) return link.mayControl ? "Take control to drive from this page." : "You are watching.";
  if (!byId("playback").hidden) return "Go back to live to drive.";
  return focused() ? "" : "Click here to give this page the keyboard.";
}

/** @param {import("./types.js").Binding[]} bindings */
function build(bindings) {
  const groups = Object.fromEntries(
    ["deadman", "motion", "commands"].map((className) => [className, html("div", { className })]),
  );
  const keyed = bindings.filter(({ keys }) => keys?.length);
  bind(keyed.flatMap(({ keys }) => keys));
  // The top bar stops and arms, the list of episodes gives scores, and only a terminal hands back by key.
  pads = keyed.filter(({ does }) => !/^(estop|arm|hand back|score.*)$/.test(does)).map(({ does, keys, others }) => {
    const title = [...keys.map(keyName), ...others ?? []].join(", ");
    const keycaps = keys.slice(0, 2).map((key) => html("kbd", {}, keyName(key)));
    const button = html("button", { title }, ...keycaps, does);
    button.dataset.key = keys[0];
    actAsKey(button, keys[0]);
    groups[does === "dead-man" ? "deadman" : / [-+]$/.test(does) ? "motion" : "commands"].append(button);
    return { button, keys };
  });
  byId("pads").replaceChildren(...Object.values(groups));
}

const keyName = (code) => KEY_NAMES[code] ?? code.replace(/^(Key|Digit)/, "");
