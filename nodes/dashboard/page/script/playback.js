// Plays a recorded episode in place of the live robot. Nothing here moves the robot.
import { byId, say, update } from "./dom.js";
import { suspend } from "./input.js";
import { get } from "./link.js";
import { showCursor, showTraces } from "./traces.js";

/** Fires "change" whenever there is another moment to show, or none. */
export const playback = Object.assign(new EventTarget(), {
  /** @type {?import("./types.js").Film} */
  film: null,
  step: 0,
  /** Steps a second. */
  rate: 10,
  /** Which of an archive's sets the episodes are of. */
  set: 0,
});

const speed = byId("playback-speed");
let timer = 0;
let asked = 0;

byId("playback-close").onclick = close;
byId("playback-toggle").onclick = toggle;
byId("playback-place").oninput = (event) => stopAt(event.target.valueAsNumber);
speed.onchange = () => {
  speed.blur();
  if (timer) resume();
};

/**
 * Resolves to false if another episode was asked for meanwhile.
 * @param {string} robot @param {number} episode @param {boolean} [paused]
 */
export async function play(robot, episode, paused) {
  const turn = ++asked;
  document.body.style.cursor = "progress";
  const film = await get("episode", { set: playback.set, robot, episode })
    .finally(() => { document.body.style.cursor = ""; });
  if (turn !== asked) return false;
  suspend(true);
  playback.film = { ...film, robot, episode };
  byId("playback").hidden = false;
  byId("playback-place").max = film.moments.length - 1;
  update(byId("playback-note"), { textContent: film.note ?? "", hidden: !film.note });
  showTraces(playback.film, stopAt);
  scrollTo({ top: 0 });
  stopAt(0);
  if (!paused) resume();
  return true;
}

export function toggle() {
  if (timer) pause();
  else resume();
}

/** Pauses at the step nearest to a number. @param {number} step */
export function stopAt(step) {
  pause();
  seek(Math.min(Math.max(Math.round(step), 0), playback.film.moments.length - 1));
}

function seek(step) {
  playback.step = byId("playback-place").value = step;
  say("playback-step", `${step} / ${playback.film.moments.length - 1}`);
  showCursor(step);
  playback.dispatchEvent(new Event("change"));
}

function resume() {
  pause();
  const last = playback.film.moments.length - 1, rate = playback.rate * speed.value;
  const [from, began] = [playback.step === last ? 0 : playback.step, performance.now()];
  say("playback-toggle", "Pause");
  timer = setInterval(() => {
    seek(Math.min(from + Math.floor((performance.now() - began) / 1000 * rate), last));
    if (playback.step === last) pause();
  }, 25);
}

function pause() {
  clearInterval(timer);
  timer = 0;
  say("playback-toggle", "Play");
}

function close() {
  pause();
  playback.film = null;
  byId("playback").hidden = byId("traces").hidden = true;
  suspend(false);
  playback.dispatchEvent(new Event("change"));
}
