// The list of episodes, each with its buttons to play back, mark and discard, and to undo that.
import { byId, complain, html, say, showRows, update } from "./dom.js";
import { brief, count, counted, percent } from "./format.js";
import { get, link, poll } from "./link.js";
import { play, playback } from "./playback.js";
import { scoreField } from "./score.js";
import { SOURCES } from "./types.js";

/** @typedef {import("./types.js").Episode} Episode */

const SURE_MS = 4000;
const HOLD_MS = 5000; // after a touch
const DOUBLE_CLICK_MS = 500;

const list = byId("episode-rows");
/** @type {?{robot: string, episode: number}} The list holds the episodes before this one, or else the newest. */
let before = null;
let page = { episodes: [], newer: 0, total: 0, playable: false };
let hovering = false, touchedAt = -Infinity;
/** @type {?{row: ?Element, x: number, y: number}} What the mouse was on when it last moved. */
let aim = null;

export function startEpisodes() {
  byId("episodes-newest").onclick = () => turnTo(null);
  byId("episodes-older").onclick = () => turnTo(page.episodes.at(-1));
  list.onpointerenter = list.onpointerleave = ({ type, pointerType }) => {
    if (pointerType === "mouse") hovering = type === "pointerenter";
  };
  list.onpointerdown = ({ pointerType }) => { if (pointerType !== "mouse") touchedAt = performance.now(); };
  addEventListener("pointermove", ({ target, pointerType, clientX: x, clientY: y }) => {
    if (pointerType === "mouse" && (x !== aim?.x || y !== aim?.y)) aim = { row: target.closest?.(".episode"), x, y };
  });
  addEventListener("wheel", () => { aim = null; }, { passive: true });
  list.addEventListener("click", refuseStrayClick, true);
  poll(1000, refresh);
}

/** The rows stand still, but a banner or a card above may yet push another one under a resting mouse. */
function refuseStrayClick(event) {
  const resting = aim && Math.hypot(event.clientX - aim.x, event.clientY - aim.y) < 2;
  if (!resting || event.target.closest(".episode") === aim.row) return;
  event.stopPropagation();
  aim = null;
  complain("the page moved under the pointer, so that click was ignored");
}

function turnTo(episode) {
  before = episode && { robot: episode.robot, episode: episode.episode };
  refresh(true).catch(complain);
}

async function refresh(turning = false) {
  // Rows stand still under a pointer, or a mark meant for one episode would go to the next.
  const pointing = () => hovering || performance.now() - touchedAt < HOLD_MS ||
    list.matches(":has(input:focus, .sure)");
  const holding = () => !turning && page.episodes.length > 0 && pointing();
  const held = holding(), shown = page.episodes.map(({ robot, episode }) => ({ robot, episode })), asked = before;
  const fresh = await get("episodes", held ? { only: JSON.stringify(shown) } : before ?? {});
  if (!held && holding() || asked !== before) return;
  page = fresh;

  const { episodes, newer, total } = page;
  const place = newer ? `${count(newer + 1)} to ${count(newer + episodes.length)} of ` : "";
  const unplayable = page.playable ? "" : " · not kept on disk, so there is no playback";
  say("episodes-note", total ? place + count(total) + unplayable : "none yet");
  update(byId("episodes-newest"), { disabled: !newer && !before });
  update(byId("episodes-older"), { disabled: newer + episodes.length >= total });
  showRows(list, episodes, ({ robot, episode }) => `${episode} ${robot}`, buildRow);
}

/** What a row asks of the list that it is in. */
const liveList = {
  refresh,
  nameOf: ({ robot, episode }) => `${page.episodes.some((other) => other.robot !== robot) ? robot : ""} #${episode}`,
  factsOf: (episode) => `${counted(episode.steps, "step")} · return ${brief(episode.return)}`,
  get mayMark() { return link.mayControl; },
};

/** @param {Episode} first @param {typeof liveList} owner */
export function buildRow({ robot, episode }, owner = liveList) {
  let shown;
  const id = { set: playback.set, robot, episode };
  const mark = async (verdict, more) =>
    await link.ask("mark", { ...id, verdict, ...more }) && owner.refresh().catch(complain);
  const button = (name, text, act) => html("button", { className: `small ${name}`, onclick: onceForTwo(act) }, text);
  const toggle = (verdict, text, isSet) => ({
    isSet, element: button(verdict, text, () => mark(verdict, { undo: isSet() })),
  });
  const playButton = button("play", "Play", () => play(robot, episode).catch(complain));
  const toggles = [
    toggle("success", "Success", () => shown.success),
    toggle("good", "Good", () => shown.opinion === "good"), toggle("bad", "Bad", () => shown.opinion === "bad"),
  ];
  let askedAt = -Infinity;
  const asking = () => !shown.discarded && performance.now() - askedAt < SURE_MS;
  const showDiscard = () => update(discard, {
    textContent: shown.discarded ? "Restore" : asking() ? `#${episode}?` : "Discard",
    className: `small discard${asking() ? " sure" : ""}`,
  });
  const discard = button("discard", "Discard", () => {
    const sure = shown.discarded || asking();
    askedAt = sure ? -Infinity : performance.now();
    if (sure) mark("discard", { undo: shown.discarded });
    showDiscard();
  });
  const unrate = button("unrate", "×", () => mark("score", { undo: true }));
  unrate.title = unrate.ariaLabel = "Take back the rating or score";
  const score = scoreField((value) => mark("score", { score: value }));

  const name = html("strong");
  const facts = html("span", { className: "facts" });
  const chips = html("span", { className: "chips" });
  const marks = [...toggles.map(({ element }) => element), score];
  const buttons = html("span", { className: "row" }, playButton, ...marks, unrate, discard);
  const element = html("li", {}, name, facts, chips, buttons);
  element.dataset.episode = episode;
  return {
    element,
    /** @param {Episode} now */
    show(now) {
      shown = now;
      update(element, { className: now.discarded ? "episode discarded" : "episode" });
      update(name, { textContent: owner.nameOf(now) });
      update(facts, { textContent: owner.factsOf(now) });
      showChips(chips, now);
      update(playButton, { disabled: !page.playable });
      for (const control of marks) update(control, { disabled: !owner.mayMark || now.discarded });
      for (const each of toggles) update(each.element, { ariaPressed: String(each.isSet()) });
      update(unrate, { disabled: !owner.mayMark || now.discarded || !now.opinion && now.score === undefined });
      update(discard, { disabled: !owner.mayMark });
      showDiscard();
    },
  };
}

/** Makes a double click, or a double tap, count as one. */
function onceForTwo(act) {
  let last = -Infinity;
  return ({ detail, timeStamp }) => {
    if (detail < 2 && timeStamp - last > DOUBLE_CLICK_MS) act();
    last = timeStamp;
  };
}

/** @param {HTMLElement} chips @param {Episode} episode */
export function showChips(chips, episode) {
  const all = chipsOf(episode);
  if (chips.dataset.shown === (chips.dataset.shown = all.join())) return;
  chips.replaceChildren(...all.map(([text, tone]) => html("span", { className: `chip ${tone}` }, text)));
}

/** @param {Episode} episode */
function chipsOf({ by, steps, ended, success, discarded, opinion, score, notes }) {
  const drivers = SOURCES.map(([name, tone], source) => ({ name, tone, steps: by[source] }))
    .filter((each) => each.steps && each.name !== "guard");
  const label = (each) => drivers.length > 1 ? `${each.name} ${percent(each.steps / steps)}` : each.name;
  return [
    ...drivers.map((each) => [label(each), each.tone]),
    ...(notes ?? []).map((note) => [note, ["terminated", "truncated"].includes(note) ? "" : "amber"]),
    !ended && ["open", ""], success && ["success", "green"], opinion && [opinion, opinion === "good" ? "green" : "red"],
    score !== undefined && [`score ${brief(score)}`, "white"], discarded && ["discarded", "red"],
  ].filter(Boolean);
}
