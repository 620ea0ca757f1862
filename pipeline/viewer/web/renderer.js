// Draws a walkthrough with WebGL2.

import { batchedParts } from "./batches.js";
import { Gpu } from "./gpu.js";
import insideSource from "./shaders/inside.frag";
import pageSource from "./shaders/page.frag";
import presentSource from "./shaders/present.frag";
import screenSource from "./shaders/screen.vert";
import skySource from "./shaders/sky.frag";
import targetsSource from "./shaders/targets.glsl";
import {
  FRAGMENT_HEAD,
  NUDGE,
  SURFACE_FRAGMENT_HEAD,
  SURFACE_VERTEX,
  displayUniforms,
  isSeeThrough,
  surfaceInputs,
} from "./surfaces.js";
import { Targets } from "./targets.js";
import { boxCentre, boxDistance, norm, subtract } from "./vectors.js";

const STAGES = { opaque: { stage: 0 }, filter: { stage: 1 }, over: { stage: 2 } }; // as in page.frag
const SCENE_HEAD = FRAGMENT_HEAD + targetsSource;
const SURFACE_FRAGMENT = SURFACE_FRAGMENT_HEAD + targetsSource + pageSource;
const LARGEST_HALF_FLOAT = 65504;
const SMOOTH_SKY_WIDTH = 64; // a coarser sky is a few flat colours rather than a picture

const isLayer = (material) => material.transmission > 0 || material.alphaMode === "blend";

export class Renderer {
  #targets = null;

  constructor(gl, walkthrough) {
    this.gl = gl;
    this.gpu = new Gpu(gl);
    this.walkthrough = walkthrough;
    const { materials } = walkthrough;
    this.items = batchedParts(walkthrough).map((part) => ({ part, material: materials[part.material], ways: {} }));
    this.layered = this.items.some(({ material }) => isLayer(material));
    this.sky = walkthrough.sky && this.#skyTexture(walkthrough.sky, walkthrough.display.exposure);
    gl.depthFunc(gl.LEQUAL);
    gl.enable(gl.CULL_FACE);
    gl.enable(gl.SCISSOR_TEST);
    gl.enable(gl.POLYGON_OFFSET_FILL);
  }

  /** `panes` are { mode, from, to }: upright strips of the canvas, with edges as shares of its width. */
  draw(frustum, panes, stops) {
    const { gl, gpu } = this;
    const [width, height] = [gl.drawingBufferWidth, gl.drawingBufferHeight];
    if (this.#targets?.width !== width || this.#targets?.height !== height) {
      this.#targets?.release();
      this.#targets = new Targets(gpu, width, height, this.layered);
    }
    gl.viewport(0, 0, width, height);
    const visible = this.items.filter(({ part }) => frustum.sees(part.box));
    for (const item of visible) item.distance = boxDistance(item.part.box, frustum.eye);
    visible.sort((a, b) => a.distance - b.distance); // so that hidden pixels are not shaded

    for (const { mode, from, to } of panes) {
      const left = Math.round(from * width);
      gl.scissor(left, 0, Math.round(to * width) - left, height);
      const shared = { ...frustum.uniforms, ...displayUniforms(this.walkthrough.display, mode, stops) };
      this.#targets.begin();
      gl.enable(gl.DEPTH_TEST);
      this.#drawOpaque(visible, mode, shared);
      this.#drawInsides(visible, shared);
      this.#drawSky(shared);
      if (this.layered) this.#drawLayers(visible, mode, shared);
      gl.disable(gl.DEPTH_TEST);
      const [displayedTarget, linearTarget = displayedTarget] = this.#targets.resolve();
      const present = gpu.program("present", screenSource, FRAGMENT_HEAD + presentSource);
      gpu.use(present, shared, { displayedTarget, linearTarget, layered: this.layered });
      gpu.drawScreen();
    }
  }

  #drawOpaque(visible, mode, shared) {
    const { gl } = this;
    for (const item of visible.filter(({ material }) => material.transmission === 0)) {
      if (item.material.alphaMode === "mask") gl.enable(gl.SAMPLE_ALPHA_TO_COVERAGE);
      this.#drawPart(item, mode, shared, STAGES.opaque);
      gl.disable(gl.SAMPLE_ALPHA_TO_COVERAGE);
    }
  }

  #drawInsides(visible, shared) {
    const { gl, gpu } = this;
    const program = gpu.program("inside", SURFACE_VERTEX, SCENE_HEAD + insideSource);
    gpu.use(program, shared, { nudge: NUDGE.inside });
    gl.cullFace(gl.FRONT);
    gl.polygonOffset(4, 8); // with less, backs win some samples along silhouettes
    for (const item of visible.filter(({ part, material }) => part.solid && !isSeeThrough(material))) {
      item.drawInside ??= gpu.mesh(program, { position: item.part.positions }, item.part.triangles);
      item.drawInside();
    }
    gl.polygonOffset(0, 0);
    gl.cullFace(gl.BACK);
  }

  #drawSky(shared) {
    if (!this.sky) return;
    this.gpu.use(this.gpu.program("sky", screenSource, SCENE_HEAD + skySource), shared, { sky: this.sky });
    this.gpu.drawScreen();
  }

  #drawLayers(visible, mode, shared) {
    const { gl } = this;
    const reach = ({ part }) => norm(subtract(boxCentre(part.box), shared.eye));
    const layers = visible.filter(({ material }) => isLayer(material)).sort((a, b) => reach(b) - reach(a));
    this.#targets.beginLayers();
    gl.depthMask(false);
    gl.enable(gl.BLEND);
    for (const item of layers) {
      const isGlass = item.material.transmission > 0;
      if (isGlass) {
        gl.blendFuncSeparate(gl.ZERO, gl.SRC_COLOR, gl.ONE, gl.ZERO);
        this.#drawPart(item, "diffuse", shared, STAGES.filter);
      }
      gl.blendFuncSeparate(gl.ONE, isGlass ? gl.ONE : gl.ONE_MINUS_SRC_ALPHA, gl.ONE, gl.ONE);
      this.#drawPart(item, mode, shared, STAGES.over);
    }
    gl.disable(gl.BLEND);
  }

  #drawPart(item, mode, shared, stage) {
    const drawnAs = item.part.fits[mode] ? mode : "diffuse";
    const { program, uniforms, draw } = (item.ways[drawnAs] ??= this.#prepare(item, drawnAs));
    this.gpu.use(program, shared, uniforms, stage);
    draw();
  }

  #prepare({ part, material }, mode) {
    const { gpu } = this;
    const { defines, attributes, uniforms, textures } = surfaceInputs(part, material, mode);
    for (const name in textures) uniforms[name] = gpu.imageTexture(this.walkthrough.images, textures[name]);
    const program = gpu.program("surface", SURFACE_VERTEX, SURFACE_FRAGMENT, defines);
    return { program, uniforms, draw: gpu.mesh(program, attributes, part.triangles) };
  }

  #skyTexture({ width, height, radiance }, exposure) {
    const { gl } = this;
    const exposed = new Float32Array(radiance.length);
    for (let texel = 0; texel < radiance.length; texel += 4) {
      const step = exposure * 2 ** ((radiance[texel + 3] - 160) / 4);
      for (let i = texel; i < texel + 3; i++) exposed[i] = Math.min(radiance[i] * step, LARGEST_HALF_FLOAT);
    }
    const texture = this.gpu.newTexture(width < SMOOTH_SKY_WIDTH ? gl.NEAREST : gl.LINEAR, "repeat");
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA16F, width, height, 0, gl.RGBA, gl.FLOAT, exposed);
    return texture;
  }
}
