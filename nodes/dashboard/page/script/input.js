// The operator's hands: keyboard, gamepad and touch pads, sent as one snapshot. Whenever the page
// cannot be sure of them, it says that it has lost focus, which stops a robot that was being driven.
import { link } from "./link.js";
import { stop } from "./safety.js";

const HEARTBEAT_MS = 40;
const CONTROLS = "button, a, summary, input";

const keys = new Set();
/** @type {Map<number, string>} The key that each finger holds. */
const touches = new Map();
let bound = new Set();
let suspended = false;
let wasFocused = false;
let padWasStopping = false;
/** @type {?Element} The control that has the focus only because it was clicked or touched. */
let pointed = null;

/** The codes of the keys that are down, by hand or by touch. */
export const held = () => [...new Set([...keys, ...touches.values()])];

/** Names the keys that belong to the robot, and not to the browser. @param {string[]} codes */
export function bind(codes) { bound = new Set(codes); }

/** Keeps the operator from driving while the page shows something other than the robot. @param {boolean} on */
export function suspend(on) {
  suspended = on;
  report();
}

/** The gamepad in use, if any. */
export const gamepad = () => [...navigator.getGamepads?.() ?? []].find((pad) => pad?.connected);

/** Whether a field has the keyboard. */
export const typing = () => document.activeElement?.matches("select, input[type=number], input[type=text]");

/** The button or slider that the operator has moved to by keyboard, if any. */
export function chosen() {
  const element = document.activeElement;
  return element !== pointed && element?.matches(`:is(${CONTROLS}):not([data-key])`) ? element : null;
}

/** Whether a key works that control, and so must not reach the robot. @param {string} code */
function worksChosen(code) {
  const own = chosen()?.type === "range" ? /^(Arrow|Page|Home|End)/ : /^(Space|Enter|NumpadEnter)$/;
  return Boolean(chosen()) && own.test(code) && !keys.has(code);
}

/** Whether the page passes input on now. */
export function focused() {
  const inFront = !document.hidden && document.hasFocus();
  return link.inControl && Boolean(link.frame.teleop) && !suspended && !typing() && inFront;
}

export function startInput() {
  addEventListener("keydown", onKey);
  addEventListener("keyup", onKey);
  addEventListener("pointerdown", ({ target }) => { pointed = target.closest?.(CONTROLS) ?? pointed; }, true);
  addEventListener("focusin", ({ target }) => { if (target !== pointed) pointed = null; });
  for (const event of ["blur", "pagehide", "contextmenu", "gamepaddisconnected"]) addEventListener(event, letGo);
  document.addEventListener("visibilitychange", letGo);
  setInterval(watchPadStop, HEARTBEAT_MS);
  setInterval(report, HEARTBEAT_MS);
}

/** Makes a button hold a key while it is pressed. @param {HTMLElement} button @param {string} code */
export function actAsKey(button, code) {
  button.tabIndex = -1; // a keyboard has the key itself
  button.onpointerdown = (event) => {
    if (event.button !== 0) return;
    button.setPointerCapture(event.pointerId);
    button.focus({ preventScroll: true });
    touches.set(event.pointerId, code);
    report();
  };
  button.onpointerup = (event) => touches.delete(event.pointerId) && report();
  button.onlostpointercapture = (event) => touches.has(event.pointerId) && letGo();
  button.oncontextmenu = (event) => { // a long press
    event.preventDefault();
    event.stopPropagation();
  };
}

/**
 * Whether teleop takes a control for the e-stop. The page presses that itself, since a snapshot
 * counts only from a page that has control, and only if it comes in time.
 * @param {string} control
 */
function stops(control) {
  const binding = link.frame?.teleop?.bindings?.find(({ does }) => does === "estop");
  return Boolean(binding?.keys?.includes(control) || binding?.others?.includes(control));
}

function watchPadStop() {
  const stopping = Boolean(gamepad()?.buttons.some(({ pressed }, i) => pressed && stops(`PadButton${i}`)));
  if (stopping && !padWasStopping) stop();
  padWasStopping = stopping;
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  // Escape is the top bar's.
  if (event.type === "keydown" && !event.repeat && event.code !== "Escape" && !typing() && stops(event.code)) stop();
  if (event.key === "Meta") return letGo(); // macOS reports no other key's release meanwhile
  if (event.code === "Tab" && !bound.has("Tab")) pointed = null;
  if (!bound.has(event.code) || !focused() || worksChosen(event.code)) return;
  const down = event.type === "keydown";
  const shortcut = event.metaKey || event.ctrlKey && !bound.has("ControlLeft") || event.altKey && !bound.has("AltLeft");
  if (down && shortcut) return;
  event.preventDefault();
  if (event.repeat) return; // after a loss of focus, a key must be pressed anew
  if (down) document.activeElement?.blur(); // the keyboard goes back to the robot
  if (down) keys.add(event.code);
  else keys.delete(event.code);
  report();
}

function letGo() {
  keys.clear();
  touches.clear();
  if (wasFocused) link.send("input", { input: { focused: false } });
  wasFocused = false;
}

function report() {
  if (!focused()) return letGo();
  const pad = gamepad();
  wasFocused = true;
  const buttons = pad?.buttons.map((button) => button.pressed);
  const sticks = pad && { gamepad: `${pad.index} ${pad.id}`, axes: pad.axes, buttons };
  link.send("input", { input: { focused: true, keys: held(), ...sticks } });
}
