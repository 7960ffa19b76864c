// Draws pictures of the scene with WebGL. It is a worker: without a graphics card a picture can take
// longer than the robot waits for the page's heartbeat.
import { sunlight } from "./camera.js";
import { boundsOf, trianglesOf, unit, VERTEX } from "./geometry.js";
import { compile } from "./shaders.js";

const SUN = unit([-0.25, -0.45, 1]);
const SHADOW_SIZE = 1024;

/**
 * @typedef {object} Picture
 * @property {object[]} shapes As geometry.js places them.
 * @property {{centre: number[], radius: number}} bounds
 * @property {{eye: number[], projection: number[]}} view
 * @property {number} width
 * @property {number} height
 */

class Painter {
  /** @type {WebGL2RenderingContext} */
  #gl;
  #programs;
  #shadows;
  #depths;
  /**
   * By kind, or for a mesh by its form.
   * @type {Map<string|object, {array: WebGLVertexArrayObject, count: number}>}
   */
  #solids = new Map();

  /** @param {OffscreenCanvas} canvas */
  constructor(canvas) {
    const gl = this.#gl = canvas.getContext("webgl2");
    if (!gl) throw new Error("this browser has no WebGL 2");
    this.#programs = compile(gl);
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

  /** Lets go of the meshes that were drawn so far. */
  forget() { this.#solids.clear(); }

  /** Returns once the picture is complete. @param {import("../types.js").Form[]} forms @param {Picture} picture */
  draw(forms, { shapes, bounds, view, width, height }) {
    const gl = this.#gl, { depth, lit } = this.#programs;
    if (gl.canvas.width !== width || gl.canvas.height !== height) Object.assign(gl.canvas, { width, height });
    const now = boundsOf(shapes.filter(({ kind }) => kind !== "plane"));
    const reach = Math.max(now.radius, bounds.radius);
    const light = sunlight(SUN, now.centre, reach);

    this.#pass(this.#shadows, SHADOW_SIZE, SHADOW_SIZE, null);
    depth({ projection: light });
    shapes.forEach((shape, i) => {
      if (shape.kind !== "plane" && shape.colour[3] > 0.9) this.#drawShape(depth, forms[i], shape, {});
    });

    this.#pass(null, width, height, this.#depths);
    lit({ ...view, sunlight: light, sun: SUN, texel: 2 * reach / SHADOW_SIZE });
    // What is see-through comes last.
    const order = (i) => shapes[i].kind === "plane" ? 1 : shapes[i].colour[3] < 1 ? 2 : 0;
    for (const i of [...shapes.keys()].sort((a, b) => order(a) - order(b))) {
      this.#drawShape(lit, forms[i], shapes[i], paintOf(shapes[i], bounds));
    }
    gl.readPixels(0, 0, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(4)); // which waits, as finish does not
  }

  #pass(target, width, height, texture) {
    const gl = this.#gl;
    gl.bindTexture(gl.TEXTURE_2D, texture);
    gl.bindFramebuffer(gl.FRAMEBUFFER, target);
    gl.viewport(0, 0, width, height);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
  }

  #drawShape(program, form, { scale, stretch, position, orientation }, paint) {
    const gl = this.#gl, key = form.kind === "mesh" ? form : form.kind;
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

/** Planes get a grid, and one without an edge is drawn as a disc under the camera's target. */
function paintOf({ kind, colour, ground, position }, { centre, radius }) {
  const grid = kind === "plane" ? 10 ** Math.round(Math.log10(radius / 4)) : 0;
  const paint = { colour, grid, fade: Number(ground) };
  if (!ground) return paint;
  return { ...paint, scale: [5 * radius, 5 * radius, 1], position: [centre[0], centre[1], position[2]] };
}

let canvas, painter, forms;

// The first message brings the canvas, and forms come when they change. Each picture is answered.
onmessage = ({ data }) => {
  if (data.canvas) return adopt(data.canvas);
  const began = performance.now();
  try {
    painter ??= new Painter(canvas);
    if (data.forms) {
      forms = data.forms;
      painter.forget();
    }
    painter.draw(forms, data.picture);
    postMessage({ took: performance.now() - began });
  } catch (error) {
    postMessage({ failure: `The scene cannot be drawn: ${error.message}.` });
  }
};

/** @param {OffscreenCanvas} given */
function adopt(given) {
  canvas = given;
  canvas.addEventListener("webglcontextlost", (event) => {
    event.preventDefault();
    postMessage({ failure: "The browser has taken the 3D view away." });
  });
  canvas.addEventListener("webglcontextrestored", () => {
    painter = undefined;
    postMessage({ failure: "" });
  });
}
