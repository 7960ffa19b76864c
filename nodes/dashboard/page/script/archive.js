// Starts the page of `stride view`, which has runs and data sets in place of a robot.
import { address, remember } from "./address.js";
import { startBrowser } from "./browse.js";
import { describeCameras, startCameras } from "./cameras.js";
import { showComparison } from "./comparison.js";
import { byId, complain, html, say, update } from "./dom.js";
import { counted } from "./format.js";
import { get, link } from "./link.js";
import { playback } from "./playback.js";
import { describeRobot, startStage } from "./stage.js";

addEventListener("error", (event) => complain(`the page has a fault: ${event.message}`));
addEventListener("unhandledrejection", (event) => complain(`the page has a fault: ${event.reason}`));
link.addEventListener("change", showLink);
link.start();

byId("watch-stage").append(...["scene", "cameras", "joints"].map(byId));
byId("watch-bar").prepend(byId("playback"));
byId("playback").append(byId("watch-moves"));
byId("watch").append(byId("traces"));

/** @type {{runs: number, sets: import("./types.js").EpisodeSet[], where: string}} */
const { runs, sets, where } = await get("archive");
playback.set = Math.max(sets.findIndex(({ name }) => name === address.get("set")), 0);
const set = sets[playback.set];
const tabs = { curves: runs > 0 && showComparison, episodes: set && startEpisodes };
const offered = Object.keys(tabs).filter((name) => tabs[name]), started = new Set();
for (const name of offered) update(byId(`tab-${name}`), { hidden: offered.length < 2, onclick: () => turnTo(name) });
turnTo(offered.find((name) => name === address.get("tab")) ?? offered[0]);

function turnTo(tab) {
  remember({ tab });
  document.body.dataset.tab = tab;
  say("subject", tab === "curves" ? counted(runs, "run") : set.task || set.name);
  for (const name of Object.keys(tabs)) byId(`tab-${name}`).ariaPressed = String(name === tab);
  if (!started.has(tab)) tabs[tab]().catch(complain);
  started.add(tab);
}

async function startEpisodes() {
  const choice = byId("browse-set");
  choice.replaceChildren(...sets.map(({ name }) => html("option", { value: name }, name)));
  choice.value = set.name;
  choice.onchange = () => { // it may be another robot's
    remember({ set: choice.value, robot: null, episode: null });
    location.reload();
  };
  const overview = { robot: { spec: { ...set.spec, observation: set.spec.observation ?? [] }, ranges: {} } };
  startStage();
  startCameras();
  describeRobot(overview);
  describeCameras(overview);
  await startBrowser(set, where);
}

function showLink() {
  update(document.body.dataset, { link: link.state });
  const ended = ["lost", "ended"].includes(link.state);
  update(byId("banner"), {
    hidden: !ended, className: "amber",
    textContent: link.refusal || "stride view is not running, so nothing can be played or marked.",
  });
}
