// The list of episodes, each with its buttons to play back, mark and discard.
import { byId, complain, html, say, showRows, update } from "./dom.js";
import { brief, count, counted, percent } from "./format.js";
import { get, link, poll } from "./link.js";
import { play } from "./playback.js";
import { SOURCES } from "./types.js";

/** @typedef {import("./types.js").Episode} Episode */

const SURE_MS = 4000;
const HOLD_MS = 5000;

const list = byId("episode-rows");
/** @type {?{robot: string, episode: number}} The list holds the episodes before this one, or else the newest. */
let before = null;
let page = { episodes: [], newer: 0, total: 0, playable: false };
let pointedAt = -Infinity;

export function startEpisodes() {
  byId("episodes-newest").onclick = () => turnTo(null);
  byId("episodes-older").onclick = () => turnTo(page.episodes.at(-1));
  list.onpointermove = list.onpointerdown = () => { pointedAt = performance.now(); };
  list.onpointerleave = (event) => { if (event.pointerType === "mouse") pointedAt = -Infinity; };
  poll(1000, refresh);
}

function turnTo(episode) {
  before = episode && { robot: episode.robot, episode: episode.episode };
  pointedAt = -Infinity;
  refresh().catch(complain);
}

async function refresh() {
  // Rows stand still under a pointer, or a mark meant for one episode would go to the next.
  const holding = () => page.episodes.length > 0 && (performance.now() - pointedAt < HOLD_MS || list.matches(":has(input:focus)"));
  const held = holding(), [top] = page.episodes;
  const fresh = await get("episodes", before ?? (held ? { robot: "", episode: top.episode + 1 } : {}));
  if (!held && holding()) return;
  page = fresh;

  const { episodes, newer, total } = page;
  const place = newer ? `${count(newer + 1)} to ${count(newer + episodes.length)} of ` : "";
  say("episodes-note", total ? place + count(total) + (page.playable ? "" : " · not kept on disk, so there is no playback") : "none yet");
  update(byId("episodes-newest"), { disabled: !newer && !before });
  update(byId("episodes-older"), { disabled: newer + episodes.length >= total });
  showRows(list, episodes, ({ robot, episode }) => `${episode} ${robot}`, buildRow);
}

/** @param {Episode} first */
function buildRow({ robot, episode }) {
  const mark = async (verdict, score) => await link.ask("mark", { robot, episode, verdict, score }) && refresh().catch(complain);
  const button = (name, text, onclick) => html("button", { className: `small ${name}`, onclick }, text);
  const playButton = button("play", "Play", () => play(robot, episode).catch(complain));
  const verdicts = [["good", "Good"], ["bad", "Bad"]].map(([verdict, text]) => button(verdict, text, () => mark(verdict)));
  const success = irrevocable(button("success", "Success"), () => mark("success"));
  const discard = irrevocable(button("discard", "Discard"), () => mark("discard"));
  const score = html("input", { type: "number", step: "any", placeholder: "Score", ariaLabel: "Score" });
  score.onchange = () => {
    if (score.value !== "") mark("score", score.valueAsNumber);
    score.value = "";
    score.blur();
  };

  const [name, facts, chips] = [html("strong"), html("span", { className: "facts" }), html("span", { className: "chips" })];
  const element = html("li", {}, name, facts, chips, html("span", { className: "row" }, playButton, success, ...verdicts, score, discard));
  element.dataset.episode = episode;
  return {
    element,
    /** @param {Episode} now */
    show(now) {
      update(element, { className: now.discarded ? "episode discarded" : "episode" });
      update(name, { textContent: `${page.episodes.some((other) => other.robot !== robot) ? robot : ""} #${episode}` });
      update(facts, { textContent: `${counted(now.steps, "step")} · return ${brief(now.return)}` });
      chips.replaceChildren(...chipsOf(now).map(([text, tone]) => html("span", { className: `chip ${tone}` }, text)));
      update(playButton, { disabled: !page.playable });
      for (const control of [success, ...verdicts, score, discard]) {
        update(control, { disabled: !link.mayControl || now.discarded || control === success && now.success });
      }
    },
  };
}

/** Makes a button ask again before it does what cannot be taken back. */
function irrevocable(button, act) {
  const text = button.textContent;
  const relax = () => {
    button.classList.remove("sure");
    button.textContent = text;
  };
  button.title = "This cannot be taken back.";
  button.onclick = () => {
    if (!button.classList.toggle("sure")) {
      relax();
      return act();
    }
    button.textContent = "Sure?";
    setTimeout(relax, SURE_MS);
  };
  return button;
}

/** @param {Episode} episode */
function chipsOf({ by, steps, ended, success, discarded, opinion, score }) {
  const drivers = SOURCES.map(([name, tone], source) => ({ name, tone, steps: by[source] })).filter((each) => each.steps && each.name !== "guard");
  return [
    ...drivers.map((each) => [drivers.length > 1 ? `${each.name} ${percent(each.steps / steps)}` : each.name, each.tone]),
    !ended && ["open", ""], success && ["success", "green"], opinion && [opinion, opinion === "good" ? "green" : "red"],
    score !== undefined && [`score ${brief(score)}`, "white"], discarded && ["discarded", "red"],
  ].filter(Boolean);
}
