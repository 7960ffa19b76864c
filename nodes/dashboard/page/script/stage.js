// Shows one moment of the robot, live or played back, in the scene, the joints and the actions.
import { buildActions, showActions } from "./actions.js";
import { byId, say, update } from "./dom.js";
import { buildJoints, showJoints } from "./joints.js";
import { get, link, poll, stopwatch } from "./link.js";
import { playback } from "./playback.js";
import { POSE } from "./scene/geometry.js";
import { View } from "./scene/view.js";
import { SOURCES } from "./types.js";

const view = new View(byId("view"));
const stillFor = stopwatch();
/** @type {?import("./types.js").Overview} */
let overview = null;
let described = "";
/** @type {import("./types.js").Form[]} */
let forms = [];
let cloud = { samples: [], failure: "" };
let scheduled = false;

export function startStage() {
  link.addEventListener("change", schedule);
  playback.addEventListener("change", schedule);
  byId("view-reset").onclick = () => view.reset();
  poll(200, async () => {
    if (link.frame.poses.length !== POSE * forms.length) forms = await get("shapes");
  });
  let sampledTick;
  poll(200, async () => {
    if (playback.film || sampledTick === (sampledTick = link.frame.tick)) return;
    cloud = await get("samples").catch((error) => ({ samples: [], failure: error.message }));
  });
}

/** @param {import("./types.js").Overview} newest */
export function describeRobot(newest) {
  overview = newest;
  const { robot } = overview;
  if (!robot || described === (described = JSON.stringify(robot))) return;
  buildJoints(robot.spec, robot.ranges);
  buildActions(robot.spec);
  playback.rate = robot.spec.rate || playback.rate;
}

function schedule() {
  if (scheduled || !link.frame) return;
  scheduled = true;
  requestAnimationFrame(() => {
    scheduled = false;
    show();
  });
}

function show() {
  const { film } = playback, { frame } = link;
  const moment = film ? film.moments[playback.step] : frame;
  const shapes = film ? film.forms ?? [] : forms;
  const drawable = shapes.length > 0 && moment.poses.length === POSE * shapes.length;
  view.show(drawable ? shapes : [], moment.poses);
  showJoints(moment);
  if (film) showActions(moment, [], "as recorded");
  else if (cloud.samples.length) showActions(cloud, cloud.samples, "for one observation");
  else showActions(moment, [], link.live ? cloud.failure || "no policy is acting" : "not live");

  say("scene-empty", view.failure || (drawable || film ? "" : whyEmpty(frame)));
  update(byId("view-reset"), { hidden: !drawable });
  update(byId("scene"), { className: film ? "card recorded" : "card" });
  const [textContent, tone] = film ? [`Playback of episode ${film.episode}`, "violet"] : freshness(frame);
  update(byId("scene-state"), { textContent, className: `chip ${tone}` });
  const [driver, driverTone] = SOURCES[moment.source] ?? ["unknown", ""];
  const acting = driver === "policy" && moment.weights ? `policy · weights ${moment.weights}` : driver;
  update(byId("scene-driver"), {
    hidden: !moment.action.length, className: `chip ${driverTone}`,
    textContent: driver === "guard" ? "safe command" : acting,
  });
}

function whyEmpty(frame) {
  if (frame.drawable) return "Waiting for the simulator's next tick.";
  return overview?.robot ? "There is no scene to draw for this robot." : "This graph has no robot.";
}

function freshness(frame) {
  const seconds = stillFor(frame.tick), rate = overview?.robot?.spec.rate || 1;
  if (!link.live) return ["Not live", "red"];
  if (!frame.tick) return ["No observation yet", "amber"];
  if (view.behind > 1) return [`The picture is ${Math.round(view.behind)} s behind`, "amber"];
  if (seconds < 1 + 3 / rate) return [overview?.lockstep ? "Live, in simulated time" : "Live", "green"];
  const waited = `${Math.round(seconds)} s`;
  return overview?.lockstep ? [`Paused for ${waited}`, "amber"] : [`No observation for ${waited}`, "red"];
}
