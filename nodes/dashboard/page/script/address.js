// What the page of `stride view` shows is in its address, so that a reload or a link leads back to it.

export const address = new URLSearchParams(location.hash.slice(1));

addEventListener("hashchange", () => location.reload());

/** @param {Object<string, ?(string|number)>} values null takes one out */
export function remember(values) {
  for (const [name, value] of Object.entries(values)) {
    if (value === null) address.delete(name);
    else address.set(name, value);
  }
  history.replaceState(null, "", `#${address}`);
}
