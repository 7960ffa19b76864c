// Builds and updates elements. Text only ever enters the page as text nodes.

/** @param {string} id @returns {any} */
export const byId = (id) => document.getElementById(id);

/**
 * @param {string} tag
 * @param {object} [properties]
 * @param {...(Node|string)} children
 * @returns {any}
 */
export function html(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** @param {string} tag @param {object} attributes @param {...(Node|string)} children */
export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/**
 * Sets the properties that differ, so that an unchanged frame costs no layout.
 * @param {any} element
 * @param {object} properties
 */
export function update(element, properties) {
  for (const [name, value] of Object.entries(properties)) {
    if (element[name] !== value) element[name] = value;
  }
}

/** @param {string} id @param {string} textContent */
export const say = (id, textContent) => update(byId(id), { textContent });

/**
 * Gives a list one row for each item. Rows that stay are left in place, with their focus.
 * @template T
 * @param {HTMLElement} list
 * @param {T[]} items
 * @param {(item: T) => string} keyOf
 * @param {(item: T) => {element: HTMLElement, show: (item: T) => void}} build
 */
export function showRows(list, items, keyOf, build) {
  const old = rowsOf.get(list) ?? new Map();
  const rows = new Map(items.map((item) => [keyOf(item), old.get(keyOf(item)) ?? build(item)]));
  for (const [key, row] of old) if (!rows.has(key)) row.element.remove();
  items.forEach((item, place) => {
    const row = rows.get(keyOf(item));
    if (list.children[place] !== row.element) list.insertBefore(row.element, list.children[place] ?? null);
    row.show(item);
  });
  rowsOf.set(list, rows);
}
const rowsOf = new WeakMap();

/** @type {Map<any, {toast: HTMLElement, timer: number}>} By cause. */
const complaints = new Map();

/**
 * Shows what went wrong, for a few seconds or until it is withdrawn.
 * @param {Error|string} problem
 * @param {any} [cause] A complaint takes the place of an earlier one with the same cause.
 * @param {number} [ms]
 */
export function complain(problem, cause, ms = 7000) {
  const textContent = sentence(problem instanceof Error ? problem.message : problem);
  const same = [...complaints].find(([, { toast }]) => toast.textContent === textContent);
  cause = same?.[0] ?? cause ?? textContent;
  const { toast = byId("toasts").appendChild(html("p")), timer } = complaints.get(cause) ?? {};
  clearTimeout(timer);
  update(toast, { textContent });
  complaints.set(cause, { toast, timer: setTimeout(withdraw, ms, cause) });
}

/** Takes down the complaint about a cause that has passed. @param {any} cause */
export function withdraw(cause) {
  const { toast, timer } = complaints.get(cause) ?? {};
  clearTimeout(timer);
  toast?.remove();
  complaints.delete(cause);
}

/** @param {string} text */
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1).replace(/(?<![.!?…])$/, ".");
