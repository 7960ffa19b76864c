// The scene's two programs: depth as the sun sees it, and the lit picture.

const VERTICES = `#version 300 es
layout(location = 0) in vec3 corner;
layout(location = 1) in vec3 facing;
layout(location = 2) in float cap;
uniform mat4 projection;
uniform vec3 scale, position;
uniform vec4 orientation; // w first
uniform float stretch;
out vec3 world, normal;
out vec2 local;

vec3 turn(vec3 v) { return v + 2.0 * cross(orientation.yzw, cross(orientation.yzw, v) + orientation.x * v); }

void main() {
  world = position + turn(corner * scale + vec3(0, 0, cap * stretch));
  normal = turn(normalize(facing / scale));
  local = corner.xy;
  gl_Position = projection * vec4(world, 1);
}`;

const DEPTH = `#version 300 es
void main() {}`;

const LIT = `#version 300 es
precision highp float;
uniform highp sampler2DShadow shadows;
uniform mat4 sunlight;
uniform vec3 sun, eye;
uniform vec4 colour;
uniform float grid, fade, texel;
in vec3 world, normal;
in vec2 local;
out vec4 pixel;

float sunshine(vec3 n) {
  vec3 p = 0.5 + 0.5 * (sunlight * vec4(world + 2.5 * texel * n, 1)).xyz;
  if (any(greaterThan(abs(p - 0.5), vec3(0.5)))) return 1.0;
  vec2 d = vec2(0.6, -0.6) / vec2(textureSize(shadows, 0));
  return (texture(shadows, p + vec3(d.xx, 0)) + texture(shadows, p + vec3(d.xy, 0)) +
          texture(shadows, p + vec3(d.yx, 0)) + texture(shadows, p + vec3(d.yy, 0))) / 4.0;
}

void main() {
  vec3 n = normalize(normal), toEye = normalize(eye - world), paint = pow(colour.rgb, vec3(2.2));
  float alpha = colour.a;
  if (grid > 0.0) {
    vec2 cell = world.xy / grid, line = abs(fract(cell - 0.5) - 0.5) / max(fwidth(cell), 1e-6);
    paint = 0.13 * paint * vec3(0.66, 0.86, 1.25) * (1.0 + 0.5 * (1.0 - min(min(line.x, line.y), 1.0)));
    alpha *= 1.0 - fade * smoothstep(0.35, 1.0, length(local));
  }
  float lit = sunshine(n) * max(dot(n, sun), 0.0);
  float gloss = grid > 0.0 ? 0.0 : 0.2 * pow(max(dot(n, normalize(sun + toEye)), 0.0), 48.0);
  vec3 light = paint * (0.2 + 0.1 * n.z + 0.16 * max(dot(n, toEye), 0.0) + 0.62 * lit) + gloss * lit;
  pixel = vec4(pow(light, vec3(1.0 / 2.2)), 1) * alpha;
}`;

/**
 * Compiles both programs. Each has a function that sets its uniforms by name.
 * @param {WebGL2RenderingContext} gl
 */
export function compile(gl) {
  return { depth: program(gl, DEPTH), lit: program(gl, LIT) };
}

function program(gl, fragments) {
  const linked = gl.createProgram();
  for (const [type, source] of [[gl.VERTEX_SHADER, VERTICES], [gl.FRAGMENT_SHADER, fragments]]) {
    const shader = gl.createShader(type);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(linked, shader);
  }
  gl.linkProgram(linked);
  if (!gl.getProgramParameter(linked, gl.LINK_STATUS)) throw new Error(gl.getProgramInfoLog(linked));

  const places = {};
  return (uniforms) => {
    gl.useProgram(linked);
    for (const [name, value] of Object.entries(uniforms)) {
      const place = places[name] ??= gl.getUniformLocation(linked, name);
      if (typeof value === "number") gl.uniform1f(place, value);
      else if (value.length === 16) gl.uniformMatrix4fv(place, false, value);
      else gl[`uniform${value.length}fv`](place, value);
    }
  };
}
