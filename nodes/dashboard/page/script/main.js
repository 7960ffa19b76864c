// Starts the page. The stop comes first, so that it works whatever becomes of the panels.
import { complain, say } from "./dom.js";
import { get, link, poll } from "./link.js";
import { startSafety } from "./safety.js";

addEventListener("error", (event) => complain(`the page has a fault: ${event.message}`));
addEventListener("unhandledrejection", (event) => complain(`the page has a fault: ${event.reason}`));
startSafety();
link.start();

const names = [
  "input", "drive", "stage", "run", "cameras", "episodes", "params", "rollback", "latency", "graph", "curves",
];
const {
  startInput, showDrive, startStage, describeRobot, startEpisodes, showParams, showRollback, showLatency, showGraph,
  showCurves, startCameras, describeCameras, placeCameras, startRun, showRun,
} = Object.assign({}, ...await Promise.all(names.map((name) => import(`./${name}.js`))));

startInput();
startStage();
startRun();
startCameras();
startEpisodes();
link.addEventListener("change", showDrive);
poll(1000, async () => {
  /** @type {import("./types.js").Overview} */
  const overview = await get("graph");
  const { robot, lockstep } = overview;
  const rate = robot?.tick_rate || robot?.spec.rate;
  say("subject", [
    robot && (robot.task || robot.name), robot?.rows > 1 && `first of ${robot.rows}`,
    lockstep ? "lockstep" : "real time", rate && `${+rate.toFixed(1)} Hz`,
  ].filter(Boolean).join(" · "));
  const panels = [describeRobot, showRun, describeCameras, showParams, showRollback, showLatency, showGraph];
  for (const show of panels) show(overview);
  placeCameras(link.frame.drawable);
  await showCurves(overview);
});
