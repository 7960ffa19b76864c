// Shows each camera as the policy sees it, live or played back.
import { byId, html, say, update } from "./dom.js";
import { link, poll, stopwatch } from "./link.js";
import { playback } from "./playback.js";

const stillFor = stopwatch();
/** @type {{name: string, image: HTMLImageElement, shown: string}[]} */
let views = [];
let described = "";
let rate = 1;

export function startCameras() {
  playback.addEventListener("change", show);
  poll(100, async () => show());
}

/** @param {import("./types.js").Overview} overview */
export function describeCameras({ robot }) {
  const cameras = robot?.spec.cameras ?? [];
  rate = robot?.spec.rate || 1;
  if (described === (described = JSON.stringify(cameras))) return;
  views = cameras.map(({ name, width, height }) => {
    const image = html("img", { alt: `Camera ${name}`, width, height });
    const caption = html("figcaption", {}, `${name} · ${width}×${height}`);
    return { name, image, shown: "", figure: html("figure", {}, image, caption) };
  });
  byId("camera-views").replaceChildren(...views.map((view) => view.figure));
  byId("cameras").hidden = !views.length;
}

/** With no scene to draw, the cameras take its place, beside the pads. @param {boolean} drawable */
export function placeCameras(drawable) {
  const card = byId("cameras"), inScene = byId("scene").contains(card);
  if (drawable && inScene) byId("joints").before(card);
  else if (!drawable && !inScene) byId("view").after(card);
}

function show() {
  const { film, step } = playback, tick = link.frame?.tick;
  const stale = stillFor(tick) > 0.5 + 3 / rate || !tick;
  say("cameras-note", film ? "as recorded" : stale ? "not live" : "as the policy sees them");
  update(byId("camera-views"), { className: stale && !film ? "stale" : "" });
  if (!film && !tick) return;
  const moment = film ? { set: playback.set, robot: film.robot, episode: film.episode, step } : { tick };
  for (const view of views) {
    const address = `/api/camera?${new URLSearchParams({ name: view.name, ...moment })}`;
    // One request at a time, so that a slow link skips frames and holds up nothing else.
    if (view.image.complete && view.shown !== address) view.image.src = view.shown = address;
  }
}
