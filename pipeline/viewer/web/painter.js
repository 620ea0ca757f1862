// Draws a walkthrough's surfaces and sky into whatever framebuffer is bound.

import nearnessSource from "../shaders/nearness.glsl";
import { batchedParts } from "./batches.js";
import { Clusters, clusterSize, isVertexLit, rangesOf, slicesOf } from "./clusters.js";
import insideSource from "./shaders/inside.frag";
import pageSource from "./shaders/page.frag";
import screenSource from "./shaders/screen.vert";
import skySource from "./shaders/sky.frag";
import targetsSource from "./shaders/targets.glsl";
import {
  FRAGMENT_HEAD,
  LAYER_OFFSET,
  NUDGE,
  SURFACE_FRAGMENT_HEAD,
  SURFACE_VERTEX,
  differsIn,
  highlightWidth,
  isSeeThrough,
  surfaceInputs,
} from "./surfaces.js";
import { boxCentre, boxDistance, norm, subtract } from "./vectors.js";

export const SCREEN_VERTEX = screenSource;

const STAGES = { opaque: { stage: 0 }, filter: { stage: 1 }, over: { stage: 2 } }; // as in page.frag
const SCENE_HEAD = FRAGMENT_HEAD + nearnessSource + targetsSource;
const SURFACE_FRAGMENT = SURFACE_FRAGMENT_HEAD + nearnessSource + targetsSource + pageSource;
const LARGEST_HALF_FLOAT = 65504;
const SMOOTH_SKY_WIDTH = 64; // a coarser sky is a few flat colours rather than a picture

export const isLayer = ({ material }) => material.transmission > 0 || material.alphaMode === "blend";
const hasInside = ({ part, material }) => part.solid && !isSeeThrough(material);
const targetDefines = ({ picture }) => (picture ? { PICTURE: 1 } : {});

export class Painter {
  /** `mending` is the define of strays.glsl, if it is needed. */
  constructor(gpu, walkthrough, mending = {}) {
    const { gl } = gpu;
    Object.assign(this, { gpu, gl, walkthrough, mending });
    const { materials } = walkthrough;
    this.items = batchedParts(walkthrough).map((part) => {
      const material = materials[part.material];
      const clusters = new Clusters(part, highlightWidth(part, material), clusterSize(material));
      return { part, material, clusters, ways: {} };
    });
    this.sky = walkthrough.sky && this.#skyTexture(walkthrough.sky, walkthrough.display.exposure);
    gl.depthFunc(gl.LEQUAL);
    gl.enable(gl.CULL_FACE);
    gl.enable(gl.SCISSOR_TEST);
    gl.enable(gl.POLYGON_OFFSET_FILL);
  }

  /** Nearest first, so that hidden pixels are not shaded. */
  inView(view) {
    const shows = (item) => hasInside(item) || item.clusters.inView(view).length > 0;
    const visible = this.items.filter((item) => view.sees(item.part.box) && shows(item));
    for (const item of visible) item.distance = boxDistance(item.part.box, view.eye);
    return visible.sort((a, b) => a.distance - b.distance);
  }

  /**
   * `pass` has the `view`, the `mode`, `uniforms` for all, and `sourcesOf`, which gives what an item reflects, if
   * anything. It is either a reflection's `picture`, or has `beginLayers`.
   */
  paint(items, pass) {
    const { gl } = this;
    gl.frontFace(pass.view.mirrored ? gl.CW : gl.CCW);
    gl.enable(gl.DEPTH_TEST);
    this.#drawOpaque(items, pass);
    this.#drawInsides(items, pass);
    gl.frontFace(gl.CCW);
    this.#drawSky(pass);
    gl.frontFace(pass.view.mirrored ? gl.CW : gl.CCW);
    this.#drawLayers(items.filter(isLayer), pass);
    gl.frontFace(gl.CCW);
    gl.disable(gl.DEPTH_TEST);
  }

  #drawOpaque(items, pass) {
    const { gl } = this;
    for (const item of items.filter(({ material }) => material.transmission === 0)) {
      if (item.material.alphaMode === "mask" && !pass.picture) gl.enable(gl.SAMPLE_ALPHA_TO_COVERAGE);
      this.#drawPart(item, pass, STAGES.opaque);
      gl.disable(gl.SAMPLE_ALPHA_TO_COVERAGE);
    }
  }

  #drawInsides(items, pass) {
    const { gl, gpu } = this;
    const solids = items.filter(hasInside);
    if (!solids.length) return;
    const defines = { ...targetDefines(pass), LIGHTS: 0 };
    const program = gpu.program("inside", SURFACE_VERTEX, SCENE_HEAD + insideSource, defines);
    gpu.use(program, pass.uniforms, { nudge: NUDGE.inside });
    gl.cullFace(gl.FRONT);
    gl.polygonOffset(4, 8); // with less, backs win some samples along silhouettes
    for (const { part, clusters, ways } of solids) {
      const key = `inside ${pass.picture}`;
      ways[key] ??= gpu.mesh(program, { position: part.positions }, clusters.triangles);
      ways[key](rangesOf(clusters.inView(pass.view, -1)));
    }
    gl.polygonOffset(0, 0);
    gl.cullFace(gl.BACK);
  }

  #drawSky(pass) {
    const { gpu, sky } = this;
    if (!sky) return;
    gpu.use(gpu.program("sky", screenSource, SCENE_HEAD + skySource, targetDefines(pass)), pass.uniforms, { sky });
    gpu.drawScreen();
  }

  #drawLayers(layers, pass) {
    const { gl } = this;
    if (!layers.length) return;
    const reach = ({ part }) => norm(subtract(boxCentre(part.box), pass.view.eye));
    const filtering = { ...pass, filtering: true };
    // A picture's alpha stays that of what lies behind. The canvas's marks the pixels that layers touch.
    const marking = pass.picture ? [gl.ZERO, gl.ONE] : [gl.ONE, gl.ZERO];
    const adding = [pass.picture ? gl.ZERO : gl.ONE, gl.ONE];
    pass.beginLayers?.();
    gl.depthMask(false);
    gl.enable(gl.BLEND);
    for (const item of layers.sort((a, b) => reach(b) - reach(a))) {
      const isGlass = item.material.transmission > 0;
      for (const slice of slicesOf(item.clusters.inView(pass.view), item.material, pass.view.eye)) {
        if (isGlass) {
          gl.blendFuncSeparate(gl.ZERO, gl.SRC_COLOR, ...marking);
          this.#drawPart(item, filtering, STAGES.filter, slice);
        }
        gl.blendFuncSeparate(gl.ONE, isGlass ? gl.ONE : gl.ONE_MINUS_SRC_ALPHA, ...adding);
        this.#drawPart(item, pass, STAGES.over, slice);
      }
    }
    gl.disable(gl.BLEND);
  }

  #drawPart(item, pass, stage, clusters = item.clusters.inView(pass.view)) {
    const { mirror, preblurred, probe } = pass.sourcesOf?.(item) ?? {};
    const mode = mirror || probe ? "extended" : differsIn(pass.mode, item.part, item.material) ? pass.mode : "diffuse";
    const mirrored = mirror && { MIRRORED: 1, ...(preblurred ? { PREBLURRED: 1 } : this.mending) };
    const reading = { ...mirrored, ...(probe && { PROBED: 1 }) };
    const defines = { ...targetDefines(pass), ...(pass.filtering ? { FILTERING: 1 } : reading) };
    const fine = (cluster) =>
      mode === "extended" && !pass.filtering && isVertexLit(cluster, pass.view.eye, pass.blurred);
    this.gl.polygonOffset(...LAYER_OFFSET.map((step) => step * (item.part.layer ?? 0)));
    for (const vertexLit of [false, true]) {
      const ranges = rangesOf(clusters.filter((cluster) => fine(cluster) === vertexLit));
      if (!ranges.length) continue;
      if (vertexLit) defines.VERTEX_LIT = 1;
      const key = [mode, ...Object.keys(defines)].join();
      const { program, uniforms, draw } = (item.ways[key] ??= this.#prepare(item, mode, defines));
      this.gpu.use(program, pass.uniforms, uniforms, mirror, probe, stage);
      draw(ranges);
    }
    this.gl.polygonOffset(0, 0);
  }

  #prepare(item, mode, passDefines) {
    const { gpu, walkthrough } = this;
    const { part, material } = item;
    const inputs = (item.ways[`inputs ${mode}`] ??= surfaceInputs(part, material, mode, walkthrough.mirrors));
    const { defines, attributes, uniforms, textures } = inputs;
    for (const name in textures) uniforms[name] = gpu.imageTexture(walkthrough.images, textures[name]);
    const program = gpu.program("surface", SURFACE_VERTEX, SURFACE_FRAGMENT, { ...defines, ...passDefines });
    return { program, uniforms, draw: gpu.mesh(program, attributes, item.clusters.triangles) };
  }

  #skyTexture({ width, height, radiance }, exposure) {
    const { gl } = this;
    const exposed = new Float32Array(4 * width * height);
    const packed = radiance instanceof Uint8Array; // RGBE in the page, floats in a glTF file
    for (let texel = 0; texel < width * height; texel++) {
      const start = (packed ? 4 : 3) * texel;
      const step = packed ? exposure * 2 ** ((radiance[start + 3] - 160) / 4) : exposure;
      for (let i = 0; i < 3; i++) exposed[4 * texel + i] = Math.min(radiance[start + i] * step, LARGEST_HALF_FLOAT);
    }
    const texture = this.gpu.newTexture(width < SMOOTH_SKY_WIDTH ? gl.NEAREST : gl.LINEAR, "repeat");
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA16F, width, height, 0, gl.RGBA, gl.FLOAT, exposed);
    return texture;
  }
}
