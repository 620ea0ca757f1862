// Tries out the rasteriser's antialiasing.

const SIDE = 8;
// A triangle under the diagonal. Its depth is a little beyond the middle along that edge, and grows inwards.
const TRIAL_VERTEX = `void main() {
    gl_Position = vec4(vec3[](vec3(-1.0, 1.0, 0.01), vec3(-1.0, -1.0, 0.9), vec3(1.0, -1.0, 0.01))[gl_VertexID], 1.0);
}`;
const TRIAL_FRAGMENT = "out lowp vec4 color; void main() { color = vec4(1.0); }";

/** Whether a sample's depth is taken somewhere other than the sample, so that hidden faces show along creases. */
export function misplacesDepth(gpu) {
  const { gl } = gpu;
  const [drawn, resolved] = [gpu.antialiased([gl.RGBA8], [SIDE, SIDE]), gpu.antialiased([gl.RGBA8], [SIDE, SIDE], 0)];
  gl.bindFramebuffer(gl.FRAMEBUFFER, drawn.framebuffer);
  gl.viewport(0, 0, SIDE, SIDE);
  gl.clearDepth(0.5);
  gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
  gl.clearDepth(1);
  gl.enable(gl.DEPTH_TEST);
  gpu.use(gpu.program("trial", TRIAL_VERTEX, TRIAL_FRAGMENT));
  gpu.drawScreen();
  gl.disable(gl.DEPTH_TEST);
  gl.bindFramebuffer(gl.DRAW_FRAMEBUFFER, resolved.framebuffer);
  gl.blitFramebuffer(0, 0, SIDE, SIDE, 0, 0, SIDE, SIDE, gl.COLOR_BUFFER_BIT, gl.NEAREST);
  gl.bindFramebuffer(gl.FRAMEBUFFER, resolved.framebuffer);
  const pixels = new Uint8Array(4 * SIDE * SIDE);
  gl.readPixels(0, 0, SIDE, SIDE, gl.RGBA, gl.UNSIGNED_BYTE, pixels);
  drawn.release();
  resolved.release();
  return pixels.some((value) => value > 0);
}
