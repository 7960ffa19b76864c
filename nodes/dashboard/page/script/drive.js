// The teleop node's panel: its state, its advice, and its bindings as a legend that can be touched.
import { byId, html, say, sentence, update } from "./dom.js";
import { counted } from "./format.js";
import { actAsKey, bind, chosen, focused, gamepad, held, typing } from "./input.js";
import { link } from "./link.js";

const TONES = { driving: "blue", holding: "amber", ready: "green" };
const KEY_NAMES = { ArrowUp: "↑", ArrowDown: "↓", ArrowLeft: "←", ArrowRight: "→", Period: ".", Comma: "," };
const PAD_NAMES = [
  "A", "B", "X", "Y", "LB", "RB", "LT", "RT", "Back", "Start", "the left stick", "the right stick",
  "D-pad up", "D-pad down", "D-pad left", "D-pad right",
];
const touchScreen = matchMedia("(pointer: coarse)");

let built = "";
/** @type {{button: HTMLButtonElement, keys: string[]}[]} */
let pads = [];

export function showDrive() {
  const teleop = link.frame?.teleop;
  update(byId("drive"), { hidden: !teleop });
  if (!teleop) return;
  if (built !== (built = JSON.stringify(teleop.bindings))) build(teleop.bindings ?? []);

  const { live } = link, armed = link.frame.guard?.armed;
  const state = link.farewell ? "ended" : !live ? "unknown" : armed ? teleop.state : "stopped";
  update(byId("drive-state"), { textContent: state, className: `chip ${TONES[state] ?? ""}` });
  update(byId("drive-target"), {
    textContent: teleop.steps ? `marks go to #${teleop.episode}` : "nothing to mark",
    className: `chip ${teleop.steps ? "amber" : ""}`,
  });
  const recording = live && armed && teleop.recording;
  const facts = [`${teleop.kept} kept`, recording && "recording", teleop.steps && counted(teleop.steps, "step")];
  say("drive-episode", [...facts, gamepad()?.id].filter(Boolean).join(" · "));
  say("drive-hint", live ? obstacle() || hintOf(teleop) : "");
  say("drive-notice", live && teleop.notice ? sentence(teleop.notice) : "");

  const down = held();
  for (const { button, keys } of pads) {
    update(button, { className: keys.some((key) => down.includes(key)) ? "held" : "", disabled: !link.inControl });
  }
}

function obstacle() {
  if (!link.inControl) return link.mayControl ? "Take control to drive from this page." : "You are watching.";
  if (!byId("playback").hidden) return "Go back to live to drive.";
  if (typing()) return "Leave the field or the menu to drive.";
  if (!focused()) return touchScreen.matches ? "Tap here to drive." : "Click here to give this page the keyboard.";
  return chosen() && !held().length ? "The keyboard is on a button. A key that moves the robot takes it back." : "";
}

/** Names the control that a hint is about on the device in hand. @param {import("./types.js").Teleop} teleop */
function hintOf({ hint, hint_template: template, bindings }) {
  const binding = bindings?.find(({ does }) => template?.includes(`{${does}}`));
  if (!binding) return hint;
  const { does, keys, others } = binding;
  const button = gamepad()?.mapping === "standard" && others?.find((name) => name.startsWith("PadButton"));
  const onScreen = does === "arm" ? "Arm" : keys?.length && `the ${does} pad`;
  const name = button ? PAD_NAMES[button.slice("PadButton".length)] : touchScreen.matches && onScreen;
  return name ? template.replace(`{${does}}`, name) : hint;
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
    const [, joint, sign] = does.match(/^(.* )([-+])$/) ?? [];
    const button = html("button", { title }, ...keycaps, sign ? html("span", {}, joint, html("b", {}, sign)) : does);
    button.dataset.key = keys[0];
    actAsKey(button, keys[0]);
    groups[does === "dead-man" ? "deadman" : sign ? "motion" : "commands"].append(button);
    return { button, keys };
  });
  byId("pads").replaceChildren(...Object.values(groups));
}

const keyName = (code) => KEY_NAMES[code] ?? code.replace(/^(Key|Digit)/, "");
