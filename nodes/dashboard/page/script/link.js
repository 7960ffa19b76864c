// The connection to the dashboard node: frames in, requests out, and how healthy it is.
import { complain, withdraw } from "./dom.js";

const ABANDON_MS = 15000;
const RETRY_MS = 1000;
const LATE_MS = 1000; // a heartbeat is refused again and again for as long as the link is slow

/** Fires "frame" with each frame, and "change" with each frame and a few times a second besides. */
class Link extends EventTarget {
  /** @type {"connecting"|"live"|"stale"|"lost"|"ended"} */
  state = "connecting";
  /** @type {?import("./types.js").Frame} The newest frame. It is old unless the state is live. */
  frame = null;
  /** Why the node turned the page away, if it said. */
  refusal = "";
  /** @type {?{failures: ?string[], answers: Object<string, any>}} The node's last word, once the launch has ended. */
  farewell = null;

  #socket;
  #heard = performance.now();
  #lastId = 0;
  #waiting = new Map();

  start() {
    this.#connect();
    setInterval(() => this.#watch(), 250);
  }

  get live() { return this.state === "live"; }
  get inControl() { return this.live && this.frame.seat.yours; }
  /** Whether this page has control, or would get it by asking. */
  get mayControl() { return this.live && (this.frame.seat.yours || this.frame.seat.free); }
  /** Seconds of silence after which the page is stale. */
  get patience() { return 2 * (this.frame?.max_lag ?? 500) / 1000; }
  /** Seconds since the last frame. */
  get silence() { return (performance.now() - this.#heard) / 1000; }

  /** Sends a request, and says whether it could. @param {string} verb @param {object} [fields] */
  send(verb, fields) {
    const open = this.#socket.readyState === WebSocket.OPEN;
    if (open) this.#socket.send(JSON.stringify({ do: verb, seen: this.frame?.time ?? 0, ...fields }));
    return open;
  }

  /**
   * Sends a request, shows its failure if it fails, and resolves to whether it was done.
   * @param {string} verb @param {object} [fields] @returns {Promise<boolean>}
   */
  async ask(verb, fields) {
    const id = ++this.#lastId;
    if (!this.send(verb, { ...fields, id })) {
      complain(`${this.farewell ? "the launch has ended" : "there is no connection"}, so nothing was done`, this);
      return false;
    }
    const error = await new Promise((resolve) => this.#waiting.set(id, resolve));
    const cause = [verb, fields?.name, fields?.episode].join();
    if (error) complain(error, cause);
    else withdraw(cause);
    return !error;
  }

  #connect() {
    this.#socket = new WebSocket(`${location.protocol.replace("http", "ws")}//${location.host}/api/socket`);
    this.#socket.onmessage = (event) => this.#receive(JSON.parse(event.data));
    this.#socket.onclose = () => this.#lose();
  }

  #receive(message) {
    if (message.ended) {
      this.farewell = message;
      this.#socket.close();
      return this.#become("ended");
    }
    if ("reply" in message) {
      if (this.#waiting.has(message.reply)) this.#waiting.get(message.reply)(message.error);
      else complain(message.error, "heartbeat", LATE_MS);
      return this.#waiting.delete(message.reply);
    }
    if (this.frame && this.frame.life !== message.life) return location.reload(); // it may be another robot
    this.frame = message;
    this.#heard = performance.now();
    this.refusal = "";
    withdraw(this);
    this.send("seen", { hidden: document.hidden });
    this.#become("live");
    this.dispatchEvent(new Event("frame"));
  }

  async #lose() {
    for (const resolve of this.#waiting.values()) resolve("the connection was lost before an answer came");
    this.#waiting.clear();
    if (this.state !== "ended") this.#become("lost");
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    // A WebSocket never tells why it was refused, but a plain request does.
    const answer = await fetch("/api/socket", { signal: AbortSignal.timeout(ABANDON_MS) }).catch(() => null);
    if (answer?.status === 401) return location.reload();
    this.refusal = [403, 503].includes(answer?.status) ? await answer.text().catch(() => "") : "";
    this.#connect();
  }

  #watch() {
    const overdue = this.silence - this.patience;
    if (this.state === "stale" && 1000 * overdue > ABANDON_MS) {
      this.#socket.onclose = this.#socket.onmessage = null; // a dead link may take minutes to close
      this.#socket.close();
      this.#lose();
    }
    this.#become(this.live && overdue > 0 ? "stale" : this.state);
  }

  #become(state) {
    this.state = state;
    this.dispatchEvent(new Event("change"));
  }
}

export const link = new Link();

/** Fetches JSON, or throws the node's reason. @param {string} path @param {object} [query] */
export async function get(path, query = {}) {
  if (link.farewell?.answers[path]) return link.farewell.answers[path];
  const answer = await fetch(`/api/${path}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(120000) });
  if (!answer.ok) throw new Error((await answer.text()).trim());
  return answer.json();
}

/**
 * Repeats work, one at a time, while the page is connected and in sight, and once more when the launch has ended.
 * @param {number} ms
 * @param {() => Promise<void>} work
 */
export async function poll(ms, work) {
  for (let last = false; !last;) {
    const wanted = (link.live || link.farewell && link.frame) && !document.hidden;
    last = wanted && Boolean(link.farewell);
    if (wanted) await work().then(() => withdraw(work), (error) => link.live && complain(error, work));
    if (!link.live) withdraw(work); // the banner says more
    await new Promise((resolve) => setTimeout(resolve, wanted ? ms : 100));
  }
}

/** Returns a function that says for how many seconds the values given to it have been the same. */
export function stopwatch() {
  let last, since = performance.now();
  return (value) => {
    if (value !== last) [last, since] = [value, performance.now()];
    return (performance.now() - since) / 1000;
  };
}
