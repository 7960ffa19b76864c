// A camera that orbits a target, by mouse, wheel and touch, in a world whose z axis points up.
import { cross, unit } from "./geometry.js";

const FOCAL = 1 / Math.tan(Math.PI / 12); // a field of view of 30 degrees
const clamp = (x, low, high) => Math.min(Math.max(x, low), high);
const dot = (u, v) => u[0] * v[0] + u[1] * v[1] + u[2] * v[2];

/** The right, up and backward axes of an eye that looks against a direction. */
function axesOf(backward) {
  const right = unit(cross([0, 0, 1], backward));
  return [right, cross(backward, right), backward];
}

/** A matrix, in WebGL's order, from rows of [vector, offset] that are measured from an origin. */
function matrix(origin, rows) {
  const full = rows.map(([v, scale, offset]) => [...v.map((x) => x * scale), offset - scale * dot(v, origin)]);
  return [0, 1, 2, 3].flatMap((column) => full.map((row) => row[column]));
}

/** The projection of a distant light onto a ball. */
export function sunlight(direction, centre, radius) {
  const [right, up, backward] = axesOf(direction);
  return matrix(centre, [
    [right, 1 / radius, 0],
    [up, 1 / radius, 0],
    [backward, -1 / (3 * radius), 0],
    [backward, 0, 1],
  ]);
}

export class Camera {
  azimuth = 0;
  elevation = 0;
  zoom = 1;
  /** How far it has been panned, in radii of the scene. */
  shift = [0, 0, 0];
  #pointers = new Map();

  /** @param {HTMLCanvasElement} canvas @param {() => void} moved */
  constructor(canvas, moved) {
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.#pointers.set(event.pointerId, [event.clientX, event.clientY]);
    };
    canvas.onlostpointercapture = (event) => this.#pointers.delete(event.pointerId);
    canvas.onpointermove = (event) => {
      if (!this.#pointers.has(event.pointerId)) return;
      this.#drag(event, canvas.clientHeight);
      moved();
    };
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.#scale(Math.exp(event.deltaY * (event.deltaMode ? 0.03 : 0.0015)));
      moved();
    }, { passive: false });
  }

  /** @param {number} elevation in radians */
  reset(elevation) {
    Object.assign(this, { azimuth: -1.05, elevation, zoom: 1, shift: [0, 0, 0] });
  }

  /** Where the eye is, and its projection, for a scene within a ball. */
  look({ centre, radius }, aspect) {
    const [right, up, backward] = this.#axes();
    const distance = this.zoom * radius * FOCAL * Math.max(0.82, 1.2 / aspect);
    const eye = centre.map((x, axis) => x + radius * this.shift[axis] + distance * backward[axis]);
    const [near, far] = [distance / 20, distance + 30 * radius];
    const depth = [backward, (far + near) / (near - far), 2 * far * near / (near - far)];
    return { eye, projection: matrix(eye, [[right, FOCAL / aspect, 0], [up, FOCAL, 0], depth, [backward, -1, 0]]) };
  }

  #axes() {
    const level = Math.cos(this.elevation);
    return axesOf([level * Math.cos(this.azimuth), level * Math.sin(this.azimuth), Math.sin(this.elevation)]);
  }

  #scale(factor) { this.zoom = clamp(this.zoom * factor, 0.1, 6); }

  /** @param {PointerEvent} event @param {number} height */
  #drag(event, height) {
    const [from, to] = [this.#pointers.get(event.pointerId), [event.clientX, event.clientY]];
    const other = [...this.#pointers].find(([id]) => id !== event.pointerId)?.[1];
    const [dx, dy] = [(to[0] - from[0]) / height, (to[1] - from[1]) / height];
    this.#pointers.set(event.pointerId, to);
    if (other) {
      const gap = ([x, y]) => Math.hypot(x - other[0], y - other[1]) || 1;
      this.#scale(gap(from) / gap(to));
    }
    if (other || event.shiftKey) {
      const [right, up] = this.#axes(), reach = this.zoom * (other ? 0.82 : 1.64);
      this.shift = this.shift.map((x, axis) => x + reach * (dy * up[axis] - dx * right[axis]));
    } else {
      this.azimuth -= 3 * dx;
      this.elevation = clamp(this.elevation + 3 * dy, 0.02, 1.55);
    }
  }
}
