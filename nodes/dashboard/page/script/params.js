// Live parameters: a slider for each bounded number.
import { byId, complain, html, showRows, update, withdraw } from "./dom.js";
import { parseNumber, plain } from "./format.js";
import { link } from "./link.js";

/** @typedef {import("./types.js").Param} Param */

const SETTLE_MS = 1500; // an overview that was already on its way may still hold the old value

const MAX_SLIDE = 1e6; // a wider range is a way of saying that there is no bound
const MAX_FLOAT = 1e38;

/** @param {import("./types.js").Overview} overview */
export function showParams({ params, earlier }) {
  const hasMenu = ({ name }) => [name, `${name}_to`].includes(earlier?.param); // the roll-back's
  showRows(byId("param-rows"), (params ?? []).filter((param) => !hasMenu(param)), ({ name }) => name, buildRow);
}

/** @param {Param} param */
function buildRow(param) {
  const controls = controlsFor(param);
  let current = param.value, next, sending = false, touched = -Infinity;
  const display = (value, except) => controls.forEach((control) => control.element === except || control.write(value));

  // One change is on its way at a time, and a slider that moves meanwhile sends only its last.
  async function set(value) {
    next = { value };
    if (sending) return;
    for (sending = true; next;) {
      const sent = next;
      next = null;
      if (await link.ask("set", { name: param.name, value: sent.value })) current = sent.value;
    }
    [sending, touched] = [false, performance.now()];
    display(current);
  }

  for (const { element, read } of controls) {
    element.name = param.name;
    element.ariaLabel = plain(param.name);
    element[element.type === "range" ? "oninput" : "onchange"] = () => {
      if (element.type !== "range") element.blur(); // the keyboard goes back to the robot
      withdraw(param);
      try {
        const value = read();
        display(value, element);
        set(value);
      } catch (error) {
        complain(`${plain(param.name)} was not set: ${error.message}`, param);
        display(current);
      }
    };
  }
  return {
    element: html("div", { className: "param" }, html("label", {}, plain(param.name)),
      ...controls.map(({ element }) => element), html("small", {}, param.summary)),
    show({ value }) {
      for (const { element } of controls) update(element, { disabled: !link.mayControl });
      if (sending || performance.now() - touched < SETTLE_MS) return;
      current = value;
      display(value, document.activeElement?.type === "range" ? null : document.activeElement);
    },
  };
}

/** @param {Param} param @returns {{element: any, read: () => any, write: (value: any) => void}[]} */
function controlsFor(param) {
  const { value, choices, min = 0, max = 0 } = param;
  const control = (element, read, spell = String) => ({
    element,
    read: () => read(element.value),
    write: (now) => update(element, { value: spell(now) }),
  });
  const option = ([each, text]) => html("option", { value: each }, text);
  const menu = (options, read) => control(html("select", {}, ...options.map(option)), read);

  if (choices) return [menu(choices.map((each) => [each, each]), String)];
  if (typeof value === "boolean") return [menu([[true, "on"], [false, "off"]], JSON.parse)];
  if (typeof value === "string") return [control(html("input", { type: "text" }), String)];
  if (typeof value !== "number") return [control(html("input", { type: "text" }), jsonOrText, JSON.stringify)];

  const whole = /^u?int/.test(param.type);
  const bounds = min < max ? { min, max } : {};
  const most = whole ? Number.MAX_SAFE_INTEGER : MAX_FLOAT;
  const allowed = { min: param.type.startsWith("uint") ? 0 : -most, max: most, whole, ...bounds };
  const field = control(html("input", { type: "text" }), (text) => parseNumber(text, allowed));
  const step = whole ? 1 : 10 ** Math.floor(Math.log10((max - min) / 100));
  const slides = min < max && max - min <= MAX_SLIDE;
  return slides ? [field, control(html("input", { type: "range", step, ...bounds }), Number)] : [field];
}

/** What is not JSON goes as text, for the node to refuse with its reason. */
function jsonOrText(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
