// Draws the pictures of the bake that smooth parts reflect: mirrors for each frame, and a probe when first needed.

import { chooseMirrors, frameMirror, weightOf } from "./mirrors.js";
import { SCREEN_VERTEX } from "./painter.js";
import { Pictures } from "./pictures.js";
import blurSource from "./shaders/blur.frag";
import { REFLECTING_HEAD, displayUniforms } from "./surfaces.js";
import { View } from "./view.js";

const PROBE_HALFWAY = 1; // as in reflections.glsl
const LEAST_LARGE_MIRROR = 0.1; // square metres times strength
const LEAST_BRIGHT_MIRROR = 0.4; // a dimmer one shows little but highlights, which a probe would fix in the wrong place
const PROBE_NEAR = 0.002; // metres
// Right, up and forward for each face of a cube map, in OpenGL's order.
const CUBE_FACES = [
  [[0, 0, -1], [0, -1, 0], [1, 0, 0]],
  [[0, 0, 1], [0, -1, 0], [-1, 0, 0]],
  [[1, 0, 0], [0, 0, 1], [0, 1, 0]],
  [[1, 0, 0], [0, 0, -1], [0, -1, 0]],
  [[1, 0, 0], [0, -1, 0], [0, 0, 1]],
  [[-1, 0, 0], [0, -1, 0], [0, 0, -1]],
];

/** Whether the item has one lobe, which is the same all over. */
const isEven = ({ material }) => !material.bare && !material.metallicRoughnessTexture;

export class Reflections {
  #probes = [];

  constructor(painter) {
    const { gpu, walkthrough, items } = painter;
    Object.assign(this, { painter, walkthrough, gl: gpu.gl, pictures: new Pictures(gpu) });
    const isLarge = (mirror) => mirror?.strength > LEAST_BRIGHT_MIRROR && weightOf(mirror) > LEAST_LARGE_MIRROR;
    this.largeMirrors = new Set(items.filter(({ part }) => isLarge(walkthrough.mirrors?.[part.sharp?.mirror])));
    this.largeMirrorsProbes = new Set([...this.largeMirrors].map(({ part }) => part.sharp.probe));
  }

  /** Draws all that the items reflect in this view. Returns a function that gives the uniforms of a part's `sharp`. */
  prepare(view, items, canvasSize, stops) {
    const mirrors = [];
    chooseMirrors(this.walkthrough.mirrors ?? [], view).forEach(({ index, outline, share }, slot) => {
      const framed = frameMirror(this.walkthrough.mirrors[index], outline, view, canvasSize);
      const picture = this.#drawMirror(framed, slot, share, stops);
      const even = framed.preblurred && items.find((item) => item.part.sharp?.mirror === index && isEven(item));
      mirrors[index] = { picture, preblurred: even && this.#preblur(picture, framed.preblurred, slot, even.material) };
    });
    return this.#sources(items, mirrors);
  }

  #sources(items, mirrors = []) {
    const sourcesOf = (item) => {
      const drawn = mirrors[item.part.sharp.mirror];
      const preblurred = isEven(item) && drawn?.preblurred;
      const mirror = preblurred || drawn?.picture;
      return { mirror, preblurred, probe: mirror?.mirrorScale[2] === 1 ? undefined : this.probe(item.part.sharp.probe) };
    };
    // Probes are drawn now, before another picture is begun.
    const found = new Map(items.filter(({ part }) => part.sharp).map((item) => [item, sourcesOf(item)]));
    return (item) => found.get(item);
  }

  #drawMirror(framed, slot, share, stops) {
    const { view, size, viewport, blurred, faint, depth, mirrorMatrix, mirrorBounds, texelsPerRadian } = framed;
    const { gl, painter, pictures } = this;
    const items = painter.inView(view);
    const pass = this.#pass(view, viewport, [...view.normal, depth], stops, !blurred);
    const sourcesOf = this.#sources(faint ? items.filter((item) => this.largeMirrors.has(item)) : items);
    const mirrorMap = pictures.flat(size, slot, blurred);
    const draw = () => painter.paint(items, { ...pass, mode: faint ? "diffuse" : "extended", sourcesOf, blurred });
    pictures.fill(mirrorMap, gl.TEXTURE_2D, size, viewport, draw);
    if (blurred) pictures.mipmap(gl.TEXTURE_2D, mirrorMap);
    const mirrorScale = [texelsPerRadian, 1 / pass.uniforms.exposure, share];
    const mirrorTexel = size.map((side) => (blurred ? 0 : 1 / side));
    return { mirrorMap, mirrorMatrix, mirrorBounds, mirrorScale, mirrorTexel };
  }

  #preblur(picture, { view, size, viewport, depth, mirrorMatrix, mirrorBounds }, slot, { lobe, metallic, baseColor }) {
    const { gpu } = this.painter;
    const mirrorMap = this.pictures.flat(size, slot, false);
    const f0 = (1 - metallic) * Math.max(...lobe.f0) + metallic * Math.max(...baseColor);
    const mirrorFinish = [f0, lobe.f90 + (1 - lobe.f90) * metallic, lobe.roughness ** 2];
    const plane = { eye: view.eye, picturePlane: [...view.normal, depth], rayFromPixel: view.rayFromPixel(viewport) };
    this.pictures.drawInto(mirrorMap, viewport);
    gpu.use(gpu.program("blur", SCREEN_VERTEX, REFLECTING_HEAD + blurSource, { BLURRED: 1 }), picture, plane, { mirrorFinish });
    gpu.drawScreen();
    return { ...picture, mirrorMap, mirrorMatrix, mirrorBounds };
  }

  /** Its uniforms. A probe is drawn once, with gloss averaged over views; but large mirrors show their own probes. */
  probe(index) {
    return (this.#probes[index] ??= this.#drawProbe(index));
  }

  #drawProbe(index) {
    const { gl, painter, pictures } = this;
    const { position, size } = this.walkthrough.probes[index];
    const isSeen = ({ part: { sharp } }) => sharp?.probe !== index || sharp.mirror !== undefined;
    const probeMap = pictures.cube(size);
    const viewport = [0, 0, size, size];
    CUBE_FACES.forEach((spans, face) => {
      const view = new View(position, spans, PROBE_NEAR);
      const items = painter.inView(view).filter(isSeen);
      const reflecting = this.largeMirrorsProbes.has(index) ? [] : items.filter((item) => this.largeMirrors.has(item));
      const sourcesOf = this.#sources(reflecting);
      const pass = { ...this.#pass(view, viewport, [0, 0, 0, PROBE_HALFWAY], 0), mode: "diffuse", sourcesOf };
      const draw = () => painter.paint(items, pass);
      pictures.fill(probeMap, gl.TEXTURE_CUBE_MAP_POSITIVE_X + face, [size, size], viewport, draw);
    });
    pictures.mipmap(gl.TEXTURE_CUBE_MAP, probeMap);
    const probeScale = [size / 2, pictures.headroom / this.walkthrough.display.exposure];
    return { probeMap, probePlace: position, probeScale };
  }

  #pass(view, viewport, picturePlane, stops, tagged = false) {
    const display = displayUniforms(this.walkthrough.display, "extended", stops - Math.log2(this.pictures.headroom));
    const uniforms = { ...view.uniforms, ...display, picturePlane, tagged, rayFromPixel: view.rayFromPixel(viewport) };
    return { view, uniforms, picture: true };
  }
}
