// The node graph with its health, and the table of topics with their rates and drops.
import { byId, html, say, svg } from "./dom.js";
import { brief, count, counted, plain } from "./format.js";
import { link } from "./link.js";

/** @typedef {import("./types.js").Overview} Overview */

const BOX = { width: 112, height: 44 };
const RING = { x: 300, y: 128, margin: 8 };
const TONES = { running: "green", ready: "amber", down: "red", ended: "" };

const hertz = (rate) => rate > 0 ? `${brief(rate < 100 ? Math.round(10 * rate) / 10 : rate)} Hz` : "–";

/** @param {Overview} overview */
export function showGraph(overview) {
  const ended = link.farewell && { state: "ended" };
  const nodes = overview.nodes.filter(({ type }) => type !== "launch.params").map((node) => ({ ...node, ...ended }));
  const topics = overview.topics.filter(({ publishers }) => publishers?.length);
  const running = nodes.filter(({ state }) => state === "running");
  say("graph-note", link.farewell ? "as it ended" : `${running.length} of ${counted(nodes.length, "node")} running`);
  draw(nodes.filter(({ name }) => name !== overview.self), topics); // it sees every topic, and would hide the rest
  const problems = nodes.filter(({ error }) => error)
    .map(({ name, state, error }) => state === "running"
      ? html("li", { className: "quiet" }, `${plain(name)} runs again, after this error: ${error}`)
      : html("li", { className: "problem" }, `${plain(name)}: ${error}`));
  byId("graph-problems").replaceChildren(...problems);
  byId("topic-rows").replaceChildren(...topics.map(({ name, rate, messages, dropped }) => html("tr", {},
    ...[plain(name), hertz(rate), count(messages)].map((text) => html("td", {}, text)),
    html("td", { className: dropped ? "amber" : "" }, count(dropped)),
  )));
}

/** The nodes stand on an ellipse, in the launch file's order, so that no wire runs through one. */
function draw(nodes, topics) {
  const scale = Math.max(nodes.length / 8, 1);
  const places = new Map(nodes.map(({ name }, i) => {
    const angle = Math.PI + 2 * Math.PI * i / nodes.length;
    return [name, [scale * RING.x * Math.cos(angle), scale * RING.y * Math.sin(angle)]];
  }));
  const [x, y] = [scale * RING.x + BOX.width / 2 + RING.margin, scale * RING.y + BOX.height / 2 + RING.margin];
  const labels = [];
  const wires = wiresOf(topics, places).map((wire) => drawWire(wire, places, labels));
  const drawing = byId("graph-drawing");
  drawing.setAttribute("viewBox", `${-x} ${-y} ${2 * x} ${2 * y}`);
  drawing.replaceChildren(
    ...wires.map(([line]) => line),
    ...wires.map(([, label]) => label),
    ...nodes.map((node) => drawNode(node, places.get(node.name))),
  );
}

/** Joins each pair of nodes once, with the topics that run between them. */
function wiresOf(topics, places) {
  const wires = new Map();
  for (const topic of topics) {
    for (const from of topic.publishers) {
      for (const to of topic.subscribers ?? []) {
        if (from === to || !places.has(from) || !places.has(to)) continue;
        const key = `${from} ${to}`;
        wires.set(key, { from, to, topics: [...wires.get(key)?.topics ?? [], topic] });
      }
    }
  }
  return [...wires.values()];
}

/** Its label goes where it is clear of the labels so far, and is added to them. */
function drawWire({ from, to, topics }, places, labels) {
  const [[ax, ay], [bx, by]] = [places.get(from), places.get(to)];
  const length = Math.hypot(bx - ax, by - ay);
  const [ux, uy] = [(bx - ax) / length, (by - ay) / length];
  const inset = Math.min((BOX.width / 2 + 4) / Math.abs(ux), (BOX.height / 2 + 4) / Math.abs(uy));
  // The way back runs beside it.
  const at = (along, aside = 0) => [ax + ux * along + uy * (6 + aside), ay + uy * along - ux * (6 + aside)];
  const tip = length - inset;

  // Messages come in bursts in lockstep, so the busiest is judged by totals that do not flicker.
  const busiest = topics.reduce((a, b) => b.messages > a.messages ? b : a);
  const line = svg("g", { class: busiest.rate ? "blue" : "" },
    svg("title", {}, topics.map(({ name, rate }) => `${plain(name)}: ${hertz(rate)}`).join("\n")),
    svg("path", { class: "wire", d: `M${at(inset)}L${at(tip - 6)}` }),
    svg("path", { class: "arrow", d: `M${at(tip)}L${at(tip - 9, 4)}L${at(tip - 9, -4)}Z` }));
  const spots = [0.5, 0.3, 0.7, 0.18, 0.82].map((share) => at(inset + (tip - inset) * share, 3));
  const isFree = ([x, y]) => labels.every(([u, v]) => Math.abs(x - u) > 115 || Math.abs(y - v) > 18);
  const [x, y] = spots.find(isFree) ?? spots[0];
  if (busiest.messages) labels.push([x, y]);
  const text = busiest.name.split("/").at(-1) + (busiest.rate ? ` ${hertz(busiest.rate)}` : "");
  return [line, svg("text", { class: "label", x, y: y + 3, "text-anchor": "middle" }, busiest.messages ? text : "")];
}

function drawNode({ name, state, restarts, error }, [x, y]) {
  const label = plain(name);
  const tone = state === "ended" && error ? "red" : TONES[state];
  return svg("g", { class: tone, transform: `translate(${x} ${y})`, "text-anchor": "middle" },
    svg("title", {}, name),
    svg("rect", { x: -BOX.width / 2, y: -BOX.height / 2, ...BOX, rx: 9 }),
    svg("text", { class: "name", y: -2 }, label.length > 14 ? `…${label.slice(-13)}` : label),
    svg("text", { y: 13 }, restarts ? `${state}, ${counted(restarts, "restart")}` : state));
}
