// What the robot is meant to do, how its episode stands, and how far along the run is.
import { byId, say, sentence, update } from "./dom.js";
import { count, counted, roughly } from "./format.js";
import { link } from "./link.js";

/** @typedef {import("./types.js").Overview} Overview */

/** @type {?Overview} */
let overview = null;

export function startRun() {
  link.addEventListener("change", show);
}

/** @param {Overview} newest */
export function showRun(newest) {
  overview = newest;
  const goal = overview.robot?.goal;
  update(byId("goal"), { hidden: !goal, textContent: goal ? sentence(`goal: ${goal}`) : "" });
  show();
}

function show() {
  if (!overview) return;
  showAttempt(link.frame.attempt, overview.robot);
  const { course, progress } = overview;
  update(byId("run"), { hidden: !course });
  if (!course) return;
  const [text, tone] = describe(course, progress);
  say("run-text", text);
  update(byId("run"), { className: `card ${tone}` });
  update(byId("run-bar"), { value: course.finished ? 1 : course.done / (course.total || 1) });
}

function showAttempt({ episode, steps, outcome, success }, robot) {
  const rate = robot?.tick_rate || robot?.spec.rate, limit = robot?.max_steps;
  const span = (length) => rate ? `${(length / rate).toFixed(1)} s` : counted(length, "step");
  const time = limit ? `${span(Math.max(limit - steps, 0))} left` : span(steps);
  const waiting = limit && link.frame.teleop ? `${span(limit)} for an episode` : "";
  const textContent = !link.live ? "" : steps ? `Episode ${episode} · ${time}` : waiting;
  const closing = steps > 0.75 * limit;
  update(byId("attempt"), { textContent, hidden: !textContent, className: `chip ${closing ? "amber" : "white"}` });
  update(byId("outcome"), { textContent: outcome, hidden: !outcome, className: `chip ${success ? "green" : ""}` });
}

/** @param {import("./types.js").Course} course @returns {[string, string]} */
function describe(course, progress) {
  const { method, phase, unit, done, total, seconds_left: left, steps_to_come: toCome } = course;
  const place = phase ? `${count(done)} of ${count(total)} ${unit}` : "";
  const at = place ? `at ${place}` : "before it began to learn";
  const learner = overview.nodes.find(({ type, state, error }) => type === "critic" && state !== "running" && error);
  if (course.finished) return [`${method} has finished${phase ? `, after ${count(total)} ${unit}` : ""}.`, "green"];
  if (learner) return [sentence(`the learner died ${at}: ${learner.error}`), "red"];
  if (link.farewell?.failures?.length) return [`${method} was cut off by a failure ${at}.`, "red"];
  if (link.farewell) return [`${method} was stopped ${at}.`, "amber"];
  if (!link.live) return [`${method} was last seen ${at}, and may have crashed.`, "amber"];

  const before = progress.demonstrating ? "waiting for the scripted demonstrations" : "getting ready";
  const parts = [
    method, phase ? `${phase}: ${place}` : before, left >= 1 && `about ${roughly(left)} left`,
    toCome && `then ${counted(toCome, "step")}`, course.evaluating && "evaluating",
    course.waits_for && `waiting for ${course.waits_for}`,
  ];
  return [parts.filter(Boolean).join(" · "), course.waits_for ? "amber" : "blue"];
}
