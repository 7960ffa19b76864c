// Draws a simulator's shapes with WebGL, and only when they or the camera have changed.
import { Camera, sunlight } from "./camera.js";
import { boundsOf, onTheTable, place, POSE, trianglesOf, unit, VERTEX } from "./geometry.js";
import { compile } from "./shaders.js";

const SUN = unit([-0.25, -0.45, 1]);
const SHADOW_SIZE = 1024;

export class View {
  /** Why nothing can be drawn, or "". */
  failure = "";

  #canvas;
  #camera;
  /** @type {WebGL2RenderingContext} */
  #gl;
  #programs;
  #shadows;
  #depths;
  /**
   * By kind, or for a mesh by its place in the scene.
   * @type {Map<string, {array: WebGLVertexArrayObject, count: number}>}
   */
  #solids;
  #forms = [];
  #shapes = [];
  #shown = "";
  #bounds = null;
  #scheduled = false;

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    this.#canvas = canvas;
    this.#camera = new Camera(canvas, () => this.#schedule());
    new ResizeObserver(() => this.#schedule()).observe(canvas);
    canvas.addEventListener("webglcontextlost", (event) => {
      event.preventDefault();
      this.failure = "The browser has taken the 3D view away.";
    });
    canvas.addEventListener("webglcontextrestored", () => {
      [this.failure, this.#gl] = ["", undefined];
      this.#schedule();
    });
  }

  /** @param {import("../types.js").Form[]} forms @param {number[]} poses */
  show(forms, poses) {
    if (this.#shown === (this.#shown = forms.length ? poses.join() : "")) return;
    this.#forms = forms;
    this.#shapes = forms.map((form, i) => place(form, poses.slice(POSE * i, POSE * (i + 1))));
    if (!this.#bounds) this.reset();
    else this.#draw();
  }

  /** Frames the scene as it is now. */
  reset() {
    const solid = this.#shapes.filter(({ kind }) => kind !== "plane");
    const ground = this.#shapes.some((shape) => shape.ground);
    const laid = onTheTable(solid);
    const { centre, radius } = boundsOf(laid ?? solid);
    // Things that stand tall are seen from the side, and things on a table from above.
    const upright = !laid && (ground || centre[2] > radius / 2);
    this.#bounds = { centre, radius: radius * (upright ? 1.6 : laid ? 1.25 : 1.1), follows: ground && !laid };
    this.#camera.reset(upright ? 0.22 : 0.66);
    this.#schedule();
  }

  #schedule() {
    if (this.#scheduled) return;
    this.#scheduled = true;
    requestAnimationFrame(() => {
      this.#scheduled = false;
      this.#draw();
    });
  }

  #start() {
    const gl = this.#gl = this.#canvas.getContext("webgl2");
    if (!gl) throw new Error("this browser has no WebGL 2");
    [this.#programs, this.#solids] = [compile(gl), new Map()];
    [this.#shadows, this.#depths] = [gl.createFramebuffer(), gl.createTexture()];
    gl.bindTexture(gl.TEXTURE_2D, this.#depths);
    gl.texStorage2D(gl.TEXTURE_2D, 1, gl.DEPTH_COMPONENT16, SHADOW_SIZE, SHADOW_SIZE);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_COMPARE_MODE, gl.COMPARE_REF_TO_TEXTURE);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.#shadows);
    gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.DEPTH_ATTACHMENT, gl.TEXTURE_2D, this.#depths, 0);
    gl.enable(gl.DEPTH_TEST);
    gl.enable(gl.CULL_FACE);
    gl.enable(gl.BLEND);
    gl.blendFunc(gl.ONE, gl.ONE_MINUS_SRC_ALPHA);
  }

  #draw() {
    if (!this.#bounds || this.failure) return;
    try {
      if (!this.#gl) this.#start();
    } catch (error) {
      this.failure = `The scene cannot be drawn: ${error.message}.`;
      return;
    }
    const canvas = this.#canvas, density = Math.min(devicePixelRatio, 2);
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((length) => Math.round(length * density));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });

    const solid = this.#shapes.filter(({ kind }) => kind !== "plane");
    const now = boundsOf(solid), bounds = this.#bounds;
    // Follow a walker.
    if (bounds.follows && solid.length) bounds.centre = [now.centre[0], now.centre[1], bounds.centre[2]];
    const reach = Math.max(now.radius, bounds.radius);
    const light = sunlight(SUN, now.centre, reach);

    this.#pass(this.#shadows, SHADOW_SIZE, SHADOW_SIZE, null);
    this.#programs.depth({ projection: light });
    this.#shapes.forEach(({ kind, colour }, i) => {
      if (kind !== "plane" && colour[3] > 0.9) this.#drawShape(this.#programs.depth, i, {});
    });

    this.#pass(null, width, height, this.#depths);
    const view = this.#camera.look(bounds, width / height);
    this.#programs.lit({ ...view, sunlight: light, sun: SUN, texel: 2 * reach / SHADOW_SIZE });
    // What is see-through comes last.
    const order = (i) => this.#shapes[i].kind === "plane" ? 1 : this.#shapes[i].colour[3] < 1 ? 2 : 0;
    for (const i of [...this.#shapes.keys()].sort((a, b) => order(a) - order(b))) {
      this.#drawShape(this.#programs.lit, i, this.#paint(this.#shapes[i]));
    }
  }

  #pass(target, width, height, texture) {
    const gl = this.#gl;
    gl.bindTexture(gl.TEXTURE_2D, texture);
    gl.bindFramebuffer(gl.FRAMEBUFFER, target);
    gl.viewport(0, 0, width, height);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
  }

  /** Planes get a grid, and one without an edge is drawn as a disc under the camera's target. */
  #paint({ kind, colour, ground, position }) {
    const { centre, radius } = this.#bounds;
    const grid = kind === "plane" ? 10 ** Math.round(Math.log10(radius / 4)) : 0;
    const paint = { colour, grid, fade: Number(ground) };
    if (!ground) return paint;
    return { ...paint, scale: [5 * radius, 5 * radius, 1], position: [centre[0], centre[1], position[2]] };
  }

  #drawShape(program, i, paint) {
    const gl = this.#gl, form = this.#forms[i], { scale, stretch, position, orientation } = this.#shapes[i];
    const key = form.kind === "mesh" ? `mesh ${i}` : form.kind;
    if (!this.#solids.has(key)) this.#solids.set(key, this.#upload(trianglesOf(form)));
    const { array, count } = this.#solids.get(key);
    program({ scale, stretch, position, orientation, ...paint });
    gl.bindVertexArray(array);
    gl.drawArrays(gl.TRIANGLES, 0, count);
  }

  #upload(triangles) {
    const gl = this.#gl, array = gl.createVertexArray();
    gl.bindVertexArray(array);
    gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ARRAY_BUFFER, triangles, gl.STATIC_DRAW);
    [3, 3, 1].forEach((size, location) => {
      gl.enableVertexAttribArray(location);
      gl.vertexAttribPointer(location, size, gl.FLOAT, false, 4 * VERTEX, 12 * location);
    });
    return { array, count: triangles.length / VERTEX };
  }
}
