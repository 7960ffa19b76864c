// Plays a recorded episode in place of the live robot. Nothing here moves the robot.
import { byId, say, update } from "./dom.js";
import { suspend } from "./input.js";
import { get } from "./link.js";

/** Fires "change" whenever there is another moment to show, or none. */
export const playback = Object.assign(new EventTarget(), {
  /**
   * @type {?{robot: string, episode: number, moments: import("./types.js").Moment[],
   *   forms: ?import("./types.js").Form[]}}
   */
  film: null,
  step: 0,
  /** Steps a second. */
  rate: 10,
});

let timer = 0;
let asked = 0;

byId("playback-close").onclick = close;
byId("playback-toggle").onclick = () => timer ? pause() : resume();
byId("playback-place").oninput = (event) => {
  pause();
  seek(event.target.valueAsNumber);
};

/** @param {string} robot @param {number} episode */
export async function play(robot, episode) {
  const turn = ++asked;
  document.body.style.cursor = "progress";
  const film = await get("episode", { robot, episode }).finally(() => { document.body.style.cursor = ""; });
  if (turn !== asked) return;
  suspend(true);
  playback.film = { ...film, robot, episode };
  byId("playback").hidden = false;
  byId("playback-place").max = film.moments.length - 1;
  update(byId("playback-note"), { textContent: film.note ?? "", hidden: !film.note });
  scrollTo({ top: 0 });
  seek(0);
  resume();
}

function seek(step) {
  playback.step = byId("playback-place").value = step;
  say("playback-step", `${step} / ${playback.film.moments.length - 1}`);
  playback.dispatchEvent(new Event("change"));
}

function resume() {
  pause();
  const last = playback.film.moments.length - 1;
  const [from, began] = [playback.step === last ? 0 : playback.step, performance.now()];
  say("playback-toggle", "Pause");
  timer = setInterval(() => {
    seek(Math.min(from + Math.floor((performance.now() - began) / 1000 * playback.rate), last));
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
  byId("playback").hidden = true;
  suspend(false);
  playback.dispatchEvent(new Event("change"));
}
