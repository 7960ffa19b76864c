// An archive's episodes: a list to filter, sort and jump in, and the marks of the one that is being watched.
// Only that one has buttons to mark it, so a list that changes can never lead a mark astray.
import { address, remember } from "./address.js";
import { byId, complain, html, say, sentence, showRows, update } from "./dom.js";
import { buildRow, showChips } from "./episodes.js";
import { brief, count, counted } from "./format.js";
import { get, link, poll } from "./link.js";
import { play, playback, stopAt, toggle } from "./playback.js";

/** @typedef {import("./types.js").Episode & {key: ?number, task?: string}} Archived */

const [where, by, down, number] = ["where", "by", "down", "number"].map((name) => byId(`browse-${name}`));
/** @type {import("./types.js").EpisodeSet} */
let set;
/** What the list shows. A condition with a mistake in it never gets here. */
let query = { where: "", by: "episode" };
let page = { episodes: [], from: 0, page_size: 0, chosen: 0, total: 0 };
/** @type {?{robot: string, episode: number}} The episode in the playback. */
let watched = null;
/** @type {?{episode: number}} One that is on its way there, which may take long if it has video. */
let awaited = null;
let asked = 0, underWay = 0;

/** @param {import("./types.js").EpisodeSet} shown @param {string} firstWhere */
export async function startBrowser(shown, firstWhere) {
  set = shown;
  const keys = [
    "episode", "steps", set.has_rewards && "return", "success", "score", "operator", "takeover",
    ...(set.spec.reward_terms ?? []).map((name) => `term(${JSON.stringify(name)})`),
  ].filter(Boolean);
  by.replaceChildren(...keys.map((key) =>
    html("option", { value: key, selected: key === address.get("by") }, `By ${key}`)));
  where.value = address.get("where") ?? firstWhere;
  down.ariaPressed = String(address.has("down"));
  update(byId("watch-read-only"), { hidden: !set.read_only, textContent: sentence(set.read_only) });

  where.onchange = by.onchange = choose;
  where.oninput = () => where.value === "" && choose();
  down.onclick = () => {
    down.ariaPressed = String(down.ariaPressed !== "true");
    choose();
  };
  number.onkeydown = ({ key }) => key === "Enter" && jump();
  byId("browse-go").onclick = jump;
  byId("browse-back").onclick = () => turn(-1);
  byId("browse-on").onclick = () => turn(1);
  byId("watch-previous").onclick = () => move(-1);
  byId("watch-next").onclick = () => move(1);
  addEventListener("keydown", onKey);

  say("browse-note", "reading…");
  if (!await choose()) await list({}, query);
  poll(1000, async () => underWay || await marking.refresh());
  const first = address.has("episode") ? Object.fromEntries(address) : page.episodes[0];
  if (first) await watch({ episode: first.episode, ..."robot" in first && { robot: first.robot } }, true);
}

/** Shows what the node answers, unless a later request has been made. */
async function list(more, asking) {
  const turn = ++asked;
  underWay++;
  const fresh = await get("selection", { set: playback.set, ...asking, ...more }).finally(() => underWay--);
  if (turn !== asked) return fresh;
  if (fresh.from !== page.from || asking !== query) byId("browse-rows").parentElement.scrollTop = 0;
  [page, query] = [fresh, asking];
  show();
  return fresh;
}

async function choose() {
  const asking = { where: where.value, by: by.value, ...down.ariaPressed === "true" && { down: 1 } };
  const problem = await list({ ...watched }, asking).then(() => "", (error) => sentence(error.message));
  update(byId("browse-problem"), { hidden: !problem, textContent: problem });
  where.ariaInvalid = String(Boolean(problem));
  if (!problem) remember({ down: null, ...asking });
  return !problem;
}

const turn = (way) => list({ from: page.from + way * page.page_size, ...watched }, query).catch(complain);
const move = (way) => watched && watch({ ...watched, move: way });

function jump() {
  const episode = number.value.replace(/^#|[\s,]/g, "");
  if (!/^\d+$/.test(episode)) return complain("give the number of an episode");
  number.blur();
  watch({ episode });
}

async function watch(target, paused) {
  try {
    const { current } = await list({ move: 0, ...target }, query), { robot, episode } = current;
    awaited = current;
    show();
    if (!await play(robot, episode, paused).finally(() => { if (awaited === current) awaited = null; })) return;
    watched = { robot, episode };
    byId("watch").hidden = false;
    byId("scene").hidden = !playback.film.forms?.length;
    show(); // at once, lest the last episode's marks stand under this one's picture
    remember(watched);
    await marking.refresh();
    const row = byId("browse-rows").querySelector("[aria-current=true]"), box = byId("browse-rows").parentElement;
    const hidden = row && (row.offsetTop < box.scrollTop || row.offsetTop > box.scrollTop + box.clientHeight - 50);
    if (hidden) box.scrollTop = row.offsetTop - box.clientHeight / 2;
  } catch (error) {
    complain(error);
  }
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  const { target, key } = event;
  const taken = target.matches("select, input:not([type=range])") || key === " " && target.matches("button");
  if (taken || !watched || event.ctrlKey || event.metaKey || event.altKey || !byId("watch").checkVisibility()) return;
  const act = {
    " ": toggle, "n": () => move(1), "p": () => move(-1),
    "ArrowLeft": () => stopAt(playback.step - 1), "ArrowRight": () => stopAt(playback.step + 1),
  }[key];
  if (act) event.preventDefault();
  act?.();
}

const keyOf = ({ robot, episode }) => `${episode} ${robot}`;
const isWatched = (episode) => Boolean(watched) && keyOf(episode) === keyOf(watched);

const marking = {
  refresh: () => list({ from: page.from, ...watched }, query),
  nameOf: ({ robot, episode }) => `${page.episodes.some((other) => other.robot !== robot) ? robot : ""} #${episode}`,
  factsOf: (episode) => counted(episode.steps, "step") + (set.has_rewards ? ` · return ${brief(episode.return)}` : ""),
  get mayMark() { return link.live && !set.read_only; },
};

function show() {
  const { episodes, from, chosen, total, current } = page;
  const place = chosen > episodes.length ? `${count(from + 1)} to ${count(from + episodes.length)} of ` : "";
  const listed = place + count(chosen) + (chosen < total ? ` chosen from ${count(total)}` : "");
  say("browse-note", awaited ? `reading #${awaited.episode}…` : listed);
  update(byId("browse-back"), { disabled: from === 0 });
  update(byId("browse-on"), { disabled: from + episodes.length >= chosen });
  showRows(byId("browse-rows"), episodes, keyOf, buildLine);
  showRows(byId("watch-marks"), current && isWatched(current) ? [current] : [], keyOf, (it) => buildRow(it, marking));
}

/** @param {Archived} first */
function buildLine({ robot, episode }) {
  const [facts, chips] = ["facts", "chips"].map((className) => html("span", { className }));
  const name = html("strong"), button = html("button", {}, name, facts, chips);
  button.dataset.episode = episode;
  button.onclick = ({ detail }) => {
    if (detail) button.blur(); // so that Space pauses
    watch({ robot, episode });
  };
  return {
    element: html("li", {}, button),
    /** @param {Archived} now */
    show(now) {
      const said = ["episode", "steps", "return", "success", "score"].includes(query.by) || now.key === null;
      const more = [said ? "" : `${query.by} ${brief(now.key)}`, now.task].filter(Boolean);
      const className = now.discarded ? "episode discarded" : "episode";
      update(button, { className, ariaCurrent: String(isWatched(now)) });
      update(name, { textContent: marking.nameOf(now) });
      update(facts, { textContent: [marking.factsOf(now), ...more].join(" · ") });
      showChips(chips, now);
    },
  };
}
