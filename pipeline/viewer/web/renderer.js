// Draws a frame of a walkthrough with WebGL2.

import { Gpu } from "./gpu.js";
import { Painter, SCREEN_VERTEX, isLayer } from "./painter.js";
import { Reflections } from "./reflections.js";
import { misplacesDepth } from "./sampling.js";
import presentSource from "./shaders/present.frag";
import { FRAGMENT_HEAD, displayUniforms } from "./surfaces.js";
import { Targets } from "./targets.js";

export class Renderer {
  #targets = null;

  constructor(gl, walkthrough) {
    Object.assign(this, { gl, walkthrough, gpu: new Gpu(gl) });
    this.mending = misplacesDepth(this.gpu) ? { MENDING: 1 } : {};
    this.painter = new Painter(this.gpu, walkthrough, this.mending);
    this.reflections = new Reflections(this.painter);
    this.layered = this.painter.items.some(isLayer);
  }

  /** `panes` are { mode, from, to }: upright strips of the canvas, with edges as shares of its width. */
  draw(view, panes, stops) {
    const { gl, gpu } = this;
    const [width, height] = [gl.drawingBufferWidth, gl.drawingBufferHeight];
    if (this.#targets?.width !== width || this.#targets?.height !== height) {
      this.#targets?.release();
      this.reflections.pictures.releaseFlat();
      this.#targets = new Targets(gpu, width, height, this.layered, "MENDING" in this.mending);
    }
    const targets = this.#targets;
    const items = this.painter.inView(view);
    const layered = items.some(isLayer);

    for (const { mode, from, to } of panes) {
      const sourcesOf = mode === "extended" ? this.reflections.prepare(view, items, [width, height], stops) : undefined;
      const left = Math.round(from * width);
      gl.viewport(0, 0, width, height);
      gl.scissor(left, 0, Math.round(to * width) - left, height);
      const uniforms = { ...view.uniforms, ...displayUniforms(this.walkthrough.display, mode, stops) };
      targets.begin(layered);
      this.painter.paint(items, { view, mode, uniforms, sourcesOf, beginLayers: () => targets.beginLayers() });
      const resolved = targets.resolve();
      const present = gpu.program("present", SCREEN_VERTEX, FRAGMENT_HEAD + presentSource, this.mending);
      gpu.use(present, uniforms, resolved, { layered });
      gpu.drawScreen();
    }
  }
}
