// Textures that reflections are drawn into: exposed light in half floats, or where there are none, in sRGB bytes.

const BYTE_HEADROOM = 4; // bytes hold this many times white, so that a window is still bright in a dark reflection

export class Pictures {
  #canvases = new Map(); // antialiased framebuffers, by size
  #textures = new Map();

  constructor(gpu) {
    const { gl } = gpu;
    Object.assign(this, { gpu, gl, copyTarget: gl.createFramebuffer() });
    this.format = gpu.lightFormat;
    this.headroom = this.format === gl.RGBA16F ? 1 : BYTE_HEADROOM;
  }

  /** A flat texture, which lasts until `releaseFlat`. `slot` tells apart those of one size. */
  flat(size, slot, mipmapped) {
    const key = [...size, slot, mipmapped].join();
    if (!this.#textures.has(key)) this.#textures.set(key, this.#texture(this.gl.TEXTURE_2D, size, mipmapped));
    return this.#textures.get(key);
  }

  cube(side) {
    return this.#texture(this.gl.TEXTURE_CUBE_MAP, [side, side], true);
  }

  #texture(kind, size, mipmapped) {
    const { gl } = this;
    const texture = this.gpu.newTexture(mipmapped ? gl.LINEAR_MIPMAP_LINEAR : gl.LINEAR, "clamp", "clamp", kind);
    gl.texStorage2D(kind, mipmapped ? 32 - Math.clz32(Math.max(...size)) : 1, this.format, ...size);
    return texture;
  }

  /** Calls `draw` with a cleared viewport, and copies the result to `face` of the texture. */
  fill(texture, face, size, viewport, draw) {
    const { gl } = this;
    const key = size.join();
    if (!this.#canvases.has(key)) this.#canvases.set(key, this.gpu.antialiased([this.format], size));
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.#canvases.get(key).framebuffer);
    gl.viewport(...viewport);
    gl.scissor(...viewport);
    gl.depthMask(true);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    draw();
    const corners = [viewport[0], viewport[1], viewport[0] + viewport[2], viewport[1] + viewport[3]];
    gl.bindFramebuffer(gl.DRAW_FRAMEBUFFER, this.copyTarget);
    gl.framebufferTexture2D(gl.DRAW_FRAMEBUFFER, gl.COLOR_ATTACHMENT0, face, texture, 0);
    gl.blitFramebuffer(...corners, ...corners, gl.COLOR_BUFFER_BIT, gl.NEAREST);
  }

  /** Makes a viewport of the flat texture the target, with no depth or antialiasing. */
  drawInto(texture, viewport) {
    const { gl } = this;
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.copyTarget);
    gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.COLOR_ATTACHMENT0, gl.TEXTURE_2D, texture, 0);
    gl.viewport(...viewport);
    gl.scissor(...viewport);
  }

  mipmap(kind, texture) {
    this.gl.bindTexture(kind, texture);
    this.gl.generateMipmap(kind);
  }

  /** Six arrays of RGBA: floats, or bytes in sRGB. */
  readCube(texture, side) {
    const { gl } = this;
    const [Texels, type] = this.format === gl.RGBA16F ? [Float32Array, gl.FLOAT] : [Uint8Array, gl.UNSIGNED_BYTE];
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.copyTarget);
    return [0, 1, 2, 3, 4, 5].map((face) => {
      const texels = new Texels(4 * side * side);
      gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.COLOR_ATTACHMENT0, gl.TEXTURE_CUBE_MAP_POSITIVE_X + face, texture, 0);
      gl.readPixels(0, 0, side, side, gl.RGBA, type, texels);
      return texels;
    });
  }

  /** Frees all but the cubes, when the canvas changes size. */
  releaseFlat() {
    for (const canvas of this.#canvases.values()) canvas.release();
    for (const texture of this.#textures.values()) this.gl.deleteTexture(texture);
    this.#canvases.clear();
    this.#textures.clear();
  }
}
