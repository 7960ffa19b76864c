// The top bar: the e-stop, arming, who has control, and what is wrong. It shows only what the guard
// has reported, never what a button hopes for.
import { byId, say, sentence, update } from "./dom.js";
import { link, stopwatch } from "./link.js";

const GUARD_SILENCE_S = 2;
const CONFIRM_MS = 1000;

const guardSilence = stopwatch();
/** @type {?number} When the e-stop was pressed here, until the guard confirms it. */
let pressedAt = null;

export function startSafety() {
  // A stop does not wait for the finger to lift. The click is for keyboards and screen readers.
  byId("estop").onpointerdown = stop;
  byId("estop").onclick = (event) => event.detail === 0 && stop();
  addEventListener("keydown", (event) => event.code === "Escape" && !event.repeat && stop(), true);
  for (const verb of ["arm", "disarm", "release"]) byId(verb).onclick = () => link.ask(verb);
  byId("seat").onclick = () => link.ask(link.inControl ? "leave" : "take");
  // A button that kept the focus would take the next Space or Enter, which is meant for the robot.
  document.querySelector(".controls").addEventListener("click", ({ target }) => target.closest("button")?.blur());
  link.addEventListener("change", show);
}

/** Presses the e-stop, whoever has control and however the link is. */
export async function stop() {
  if (link.farewell) return link.ask("estop"); // which says that the launch has ended
  if (link.live && !link.frame.guard) return link.ask("estop"); // for the node to say if there is none
  pressedAt ??= performance.now();
  if (link.live) return link.ask("estop");
  link.send("estop");
  await fetch("/api/estop", { method: "POST" }).catch(() => {}); // the banner tells of failure
}

function show() {
  const { frame, live } = link;
  const silent = guardSilence(frame?.guard_reports) > link.patience + GUARD_SILENCE_S;
  const guard = live && !silent ? frame.guard : null;
  if (guard?.estop || live && !frame.guard) pressedAt = null;
  const returned = live && document.body.dataset.link !== "live";
  if (returned && pressedAt !== null) link.ask("estop"); // a stop is the one request that outlasts a lost link
  update(document.body.dataset, { link: link.state });

  const [state, tone, cause] = describe(guard, frame?.seat);
  update(byId("guard"), { className: tone });
  say("guard-state", state);
  say("guard-cause", cause);
  update(document, { title: `${state} · Stride` });

  update(byId("arm"), { hidden: Boolean(guard?.estop), disabled: !link.mayControl || !guard || guard.armed });
  update(byId("release"), { hidden: !guard?.estop, disabled: !link.mayControl });
  update(byId("disarm"), { disabled: !frame?.guard || !["live", "stale"].includes(link.state) });
  update(byId("seat"), {
    textContent: link.inControl ? "Give up control" : live && !link.mayControl ? "Watching" : "Take control",
    className: link.inControl ? "yours" : "", disabled: !link.mayControl,
  });

  const [trouble, className] = troubleOf(frame, silent);
  update(byId("banner"), { textContent: trouble, hidden: !trouble, className });
}

function describe(guard, seat) {
  if (link.farewell) return [...ending(), "Stride no longer drives the robot."];
  if (link.live && !link.frame.guard) return ["No guard", "", "Nothing here drives a robot."];
  if (!guard) return ["Unknown", "", ""];
  const other = seat.holder ? sentence(`${seat.holder} has control`) : "Nobody has control.";
  const holder = seat.yours ? "You have control." : other;
  if (guard.armed) return guard.takeover ? ["Operator driving", "blue", holder] : ["Armed", "green", holder];
  const cause = [guard.cause && sentence(guard.cause), !seat.yours && seat.holder && holder].filter(Boolean).join(" ");
  return guard.estop ? ["E-stop", "red", cause] : ["Disarmed", "amber", cause];
}

/** How the launch ended, in a word, and its tone. */
function ending() {
  if (link.farewell.failures?.length) return ["Failed", "red"];
  return link.farewell.answers.graph?.course?.finished ? ["Finished", "green"] : ["Ended", "white"];
}

function troubleOf(frame, guardSilent) {
  const age = `${Math.round(link.silence)} s`;
  if (link.farewell) {
    const why = link.farewell.failures?.length ? `: ${link.farewell.failures.join("; ")}` : "";
    return [sentence(`the launch has shut down${why}`), ending()[1]];
  }
  const unconfirmed = pressedAt !== null && performance.now() - pressedAt > CONFIRM_MS;
  if (unconfirmed) return ["THE STOP IS NOT CONFIRMED. Use the hardware e-stop.", "red"];
  if (link.state === "lost") {
    const doubt = "Stride may have crashed, and the robot may still be moving";
    return [`No connection for ${age}; ${doubt}. ${link.refusal || "Trying again…"}`, "red"];
  }
  if (link.state === "stale") return [`No data for ${age}: what you see is old.`, "amber"];
  if (frame?.faults?.causes?.length) return [sentence(frame.faults.causes.join("; ")), "red"];
  if (frame?.guard && guardSilent) return ["The guard has stopped reporting.", "red"];
  return ["", ""];
}
