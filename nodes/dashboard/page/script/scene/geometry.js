// Triangles for each kind of shape. A vertex is a position (3), a normal (3) and a cap (1): the end
// of a capsule that it moves with. All but meshes have unit size, and are scaled as they are drawn.

/** How many numbers place and colour one shape. */
export const POSE = 14;
/** How many numbers make one vertex. */
export const VERTEX = 7;

const SIDES = 40;
const RINGS = 10; // in half a sphere

/** Spins a profile of [radius, z, normal's radius, normal's z, cap] about the z axis. */
function lathe(profile) {
  const vertex = (side, [r, z, nr, nz, cap = 0]) => {
    const [cos, sin] = [Math.cos, Math.sin].map((f) => f(2 * Math.PI * side / SIDES));
    return [r * cos, r * sin, z, nr * cos, nr * sin, nz, cap];
  };
  return profile.slice(1).flatMap((upper, i) => Array.from({ length: SIDES }, (_, side) => {
    const lower = profile[i];
    const corners = [
      [side, lower], [side + 1, lower], [side + 1, upper],
      [side, lower], [side + 1, upper], [side, upper],
    ];
    return corners.flatMap(([s, p]) => vertex(s, p));
  }).flat());
}

function round() {
  const half = (from, cap) => Array.from({ length: RINGS + 1 }, (_, i) => {
    const angle = from + Math.PI / 2 * i / RINGS;
    return [Math.cos(angle), Math.sin(angle), Math.cos(angle), Math.sin(angle), cap];
  });
  return lathe([...half(-Math.PI / 2, -1), ...half(0, 1)]);
}

/** Flat-shaded triangles. @param {number[]} vertices @param {number[]} faces */
function faceted(vertices, faces) {
  const out = new Float32Array(faces.length * VERTEX);
  for (let i = 0; i < faces.length; i += 3) {
    const corners = faces.slice(i, i + 3).map((index) => vertices.slice(3 * index, 3 * index + 3));
    const [u, v] = [1, 2].map((k) => corners[k].map((x, axis) => x - corners[0][axis]));
    const normal = unit(cross(u, v));
    corners.forEach((corner, k) => out.set([...corner, ...normal], (i + k) * VERTEX));
  }
  return out;
}

export const cross = (u, v) => [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]];
export const unit = (v) => v.map((x) => x / (Math.hypot(...v) || 1));

const quads = (...corners) => corners.flatMap(([a, b, c, d]) => [a, b, c, a, c, d]);
const CUBE = [0, 1, 2, 3, 4, 5, 6, 7].flatMap((i) => [1, 2, 4].map((bit) => i & bit ? 1 : -1));

/** @param {import("../types.js").Form} form @returns {Float32Array} */
export function trianglesOf({ kind, vertices = [], faces = [] }) {
  switch (kind) {
    case "mesh": return faceted(vertices, faces);
    case "plane": return faceted([-1, -1, 0, 1, -1, 0, 1, 1, 0, -1, 1, 0], quads([0, 1, 2, 3]));
    case "box":
      return faceted(CUBE, quads([0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]));
    case "cylinder":
      return new Float32Array(lathe([
        [0, -1, 0, -1], [1, -1, 0, -1], // the bottom
        [1, -1, 1, 0], [1, 1, 1, 0], // the side
        [1, 1, 0, 1], [0, 1, 0, 1], // the top
      ]));
    default: return new Float32Array(round());
  }
}

/**
 * Reads one shape's pose. Its scale stretches the unit triangles, and its stretch parts a capsule's caps.
 * @param {import("../types.js").Form} form @param {number[]} pose
 */
export function place({ kind }, pose) {
  const [a, b, c] = pose;
  const scales = { sphere: [a, a, a], capsule: [a, a, a], cylinder: [a, a, b], plane: [a, b, 1], mesh: [1, 1, 1] };
  const scale = scales[kind] ?? [a, b, c];
  const stretch = kind === "capsule" ? b : 0;
  const ground = kind === "plane" && (!a || !b || Math.min(a, b) >= 10);
  const extent = kind === "mesh" ? [a, b, c] : [scale[0], scale[1], kind === "plane" ? 0 : scale[2] + stretch];
  return {
    kind,
    scale,
    stretch,
    ground,
    extent,
    position: pose.slice(3, 6),
    orientation: pose.slice(6, 10),
    colour: pose.slice(10, 14),
  };
}

/** The ball round some placed shapes. @param {ReturnType<typeof place>[]} shapes */
export function boundsOf(shapes) {
  const corners = shapes.flatMap(({ extent, position, orientation: [w, ...q] }) => [0, 1, 2, 3, 4, 5, 6, 7].map((i) => {
    const v = extent.map((half, axis) => half * CUBE[3 * i + axis]);
    const turned = cross(q, cross(q, v).map((x, axis) => x + w * v[axis]));
    return v.map((x, axis) => position[axis] + x + 2 * turned[axis]);
  }));
  if (!corners.length) return { centre: [0, 0, 0], radius: 1 };
  const extreme = (pick) => corners.reduce((a, b) => a.map((x, axis) => pick(x, b[axis])));
  const [low, high] = [extreme(Math.min), extreme(Math.max)];
  return {
    centre: low.map((x, axis) => (x + high[axis]) / 2),
    radius: Math.hypot(...low.map((x, axis) => high[axis] - x)) / 2 || 1,
  };
}

/**
 * The shapes that stand on a table, if the scene is mostly one, or else null.
 * @param {ReturnType<typeof place>[]} shapes
 */
export function onTheTable(shapes) {
  const { radius } = boundsOf(shapes);
  const table = shapes.find(({ extent: [x, y, z] }) => Math.min(x, y) > Math.max(5 * z, 0.4 * radius));
  const above = shapes.filter(({ position }) => position[2] > table?.position[2]);
  return above.length ? above : null;
}
