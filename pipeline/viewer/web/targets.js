// The antialiased framebuffer that the scene is drawn into; shaders/targets.glsl says why it has two colours.

export class Targets {
  /** Without `layered` there is no glass, and no linear target. With `keepDepth` the depth is resolved too. */
  constructor(gpu, width, height, layered, keepDepth) {
    const { gl } = gpu;
    Object.assign(this, { gl, width, height });
    const formats = layered ? [gl.RGBA8, gpu.lightFormat] : [gl.RGBA8];
    this.attachments = formats.map((_, i) => gl.COLOR_ATTACHMENT0 + i);
    this.drawn = gpu.antialiased(formats, [width, height]);
    const single = (format, attachment) => {
      const texture = gpu.newTexture(gl.NEAREST);
      gl.texStorage2D(gl.TEXTURE_2D, 1, format, width, height);
      const framebuffer = gl.createFramebuffer();
      gl.bindFramebuffer(gl.FRAMEBUFFER, framebuffer);
      gl.framebufferTexture2D(gl.FRAMEBUFFER, attachment, gl.TEXTURE_2D, texture, 0);
      return { texture, framebuffer };
    };
    this.resolved = formats.map((format) => single(format, gl.COLOR_ATTACHMENT0));
    this.depth = keepDepth ? single(gl.DEPTH_COMPONENT24, gl.DEPTH_ATTACHMENT) : null;
  }

  /** The linear target is left out of a frame that is not `layered`. */
  begin(layered) {
    const { gl } = this;
    this.used = layered ? 2 : 1;
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.drawn.framebuffer);
    gl.drawBuffers(this.attachments.slice(0, this.used));
    gl.depthMask(true);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
  }

  beginLayers() {
    this.gl.drawBuffers([this.gl.NONE, this.attachments[1]]);
  }

  /** Averages the samples, binds the canvas, and returns the textures by their names in present.frag. */
  resolve() {
    const { gl, width, height } = this;
    this.resolved.slice(0, this.used).forEach(({ framebuffer }, i) => {
      gl.readBuffer(this.attachments[i]);
      gl.bindFramebuffer(gl.DRAW_FRAMEBUFFER, framebuffer);
      gl.blitFramebuffer(0, 0, width, height, 0, 0, width, height, gl.COLOR_BUFFER_BIT, gl.NEAREST);
    });
    if (this.depth) {
      gl.bindFramebuffer(gl.DRAW_FRAMEBUFFER, this.depth.framebuffer);
      gl.blitFramebuffer(0, 0, width, height, 0, 0, width, height, gl.DEPTH_BUFFER_BIT, gl.NEAREST);
    }
    gl.bindFramebuffer(gl.FRAMEBUFFER, null);
    const [displayed, linear = displayed] = this.resolved;
    return { displayedTarget: displayed.texture, linearTarget: linear.texture, depthTarget: this.depth?.texture };
  }

  release() {
    const { gl } = this;
    this.drawn.release();
    for (const { texture, framebuffer } of [...this.resolved, this.depth].filter(Boolean)) {
      gl.deleteFramebuffer(framebuffer);
      gl.deleteTexture(texture);
    }
  }
}
