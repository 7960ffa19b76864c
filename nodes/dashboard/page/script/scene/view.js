// Frames a simulator's shapes, and has the painter draw them when they or the camera have changed.
import { Camera } from "./camera.js";
import { boundsOf, onTheTable, place, POSE } from "./geometry.js";

/** After a picture that took longer than this, the painter rests as long again, so that others get to run. */
const SLOW_MS = 25;

export class View {
  /** Why nothing can be drawn, or "". */
  failure = "";

  #canvas;
  #camera;
  /** @type {?Worker} */
  #painter = null;
  #forms = [];
  #formsSent = null;
  #shapes = [];
  #shown = "";
  #bounds = null;
  // One picture is drawn at a time, so that a slow computer shows fewer, not older ones.
  /** @type {?number} When the painter was given the picture that it is busy with. */
  #drawing = null;
  #outdated = false;

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    this.#canvas = canvas;
    this.#camera = new Camera(canvas, () => this.#draw());
    new ResizeObserver(() => this.#draw()).observe(canvas);
  }

  /** @param {import("../types.js").Form[]} forms @param {number[]} poses */
  show(forms, poses) {
    if (this.#shown === (this.#shown = forms.length ? poses.join() : "")) return;
    if (forms.length) this.#forms = forms;
    this.#shapes = forms.map((form, i) => place(form, poses.slice(POSE * i, POSE * (i + 1))));
    if (!this.#bounds) this.reset();
    else this.#draw();
  }

  /** Frames the scene as it is now. */
  reset() {
    const solid = this.#solid();
    const ground = this.#shapes.some((shape) => shape.ground);
    const laid = onTheTable(solid);
    const { centre, radius } = boundsOf(laid ?? solid);
    // Things that stand tall are seen from the side, and things on a table from above.
    const upright = !laid && (ground || centre[2] > radius / 2);
    this.#bounds = { centre, radius: radius * (upright ? 1.6 : laid ? 1.25 : 1.1), follows: ground && !laid };
    this.#camera.reset(upright ? 0.22 : 0.66);
    this.#draw();
  }

  /** For at least how many seconds the picture has been out of date. */
  get behind() {
    const since = this.failure ? null : this.#drawing;
    return since === null ? 0 : (performance.now() - since) / 1000;
  }

  #solid() { return this.#shapes.filter(({ kind }) => kind !== "plane"); }

  #start() {
    const address = new URL("painter.js", import.meta.url).href;
    const policy = globalThis.trustedTypes?.createPolicy("painter", { createScriptURL: () => address });
    const canvas = this.#canvas.transferControlToOffscreen();
    this.#painter = new Worker(policy?.createScriptURL("") ?? address, { type: "module" });
    this.#painter.postMessage({ canvas }, [canvas]);
    this.#painter.onerror = () => { this.failure = "The scene cannot be drawn: reload the page."; };
    this.#painter.onmessage = ({ data: { took = 0, failure } }) => {
      if (failure !== undefined) [this.failure, this.#outdated] = [failure, true];
      setTimeout(() => {
        this.#drawing = null;
        if (this.#outdated) this.#draw();
      }, took > SLOW_MS ? Math.min(took, 500) : 0);
    };
  }

  #draw() {
    this.#outdated = true;
    const density = Math.min(devicePixelRatio, 2), { clientWidth, clientHeight } = this.#canvas;
    if (!this.#bounds || this.failure || this.#drawing !== null || !clientHeight) return;
    try {
      if (!this.#painter) this.#start();
    } catch {
      this.failure = "The scene cannot be drawn: this browser cannot draw in the background.";
      return;
    }
    const [width, height] = [clientWidth, clientHeight].map((length) => Math.round(length * density));
    const bounds = this.#bounds, solid = this.#solid();
    if (bounds.follows && solid.length) bounds.centre = boundsOf(solid).centre.with(2, bounds.centre[2]); // a walker
    const picture = { shapes: this.#shapes, bounds, view: this.#camera.look(bounds, width / height), width, height };
    this.#painter.postMessage({ picture, forms: this.#forms === this.#formsSent ? null : this.#forms });
    [this.#formsSent, this.#drawing, this.#outdated] = [this.#forms, performance.now(), false];
  }
}
