// Gives walkthrough.glb its gloss in a three.js scene. See docs/web-viewer.md.

import * as THREE from "three";
import threeSource from "../shaders/three.frag";
import {
  LAYER_OFFSET,
  SURFACE_FRAGMENT_HEAD,
  SURFACE_VERTEX,
  displayUniforms,
  loadArrays,
  modesOf,
  surfaceInputs,
} from "../surfaces.js";
import { drawProbes } from "./probes.js";

const EXTENSION = "VL_walkthrough";
const VERSION = 3;
const WRAPS = { repeat: THREE.RepeatWrapping, clamp: THREE.ClampToEdgeWrapping, mirror: THREE.MirroredRepeatWrapping };
const GLASS_BLENDING = { transparent: true, depthWrite: false, blending: THREE.CustomBlending };
const KEEP_ALPHA = { blendSrcAlpha: THREE.ZeroFactor, blendDstAlpha: THREE.OneFactor };
// The coverage must not reach the canvas's own alpha, or the web page would show through along every edge.
const CUT_OUT = {
  alphaToCoverage: true,
  blending: THREE.CustomBlending,
  blendSrc: THREE.OneFactor,
  blendDst: THREE.ZeroFactor,
  blendEquationAlpha: THREE.MaxEquation,
};
const FILTER = { ...GLASS_BLENDING, ...KEEP_ALPHA, blendSrc: THREE.ZeroFactor, blendDst: THREE.SrcColorFactor };
const ADD = { ...GLASS_BLENDING, ...KEEP_ALPHA, blendSrc: THREE.SrcAlphaFactor, blendDst: THREE.OneFactor };

/**
 * Replaces the unlit materials of a walkthrough that GLTFLoader has loaded.
 * Resolves to { modes, sky, stops, dispose }; set `stops` at any time to change the exposure.
 */
export async function applyVirtualLights(gltf, { mode, stops = 0 } = {}) {
  const { parser } = gltf;
  const described = parser.json.extensions?.[EXTENSION];
  if (!described) throw new Error(`This glTF file is not a baked walkthrough: it has no ${EXTENSION} extension.`);
  if (described.version > VERSION) {
    throw new Error(`This walkthrough has format version ${described.version}; this module reads up to ${VERSION}.`);
  }
  const parts = structuredClone(described.parts.filter((part) => "node" in part));
  const modes = modesOf(parts, described.materials);
  mode ??= modes[0];
  if (!["extended", "refined", "paper", "diffuse"].includes(mode)) throw new Error(`There is no mode "${mode}".`);

  const loadAccessor = async (index) => (await parser.getDependency("accessor", index)).array;
  await loadArrays(parts, loadAccessor);
  const owned = [];
  const images = await Promise.all(described.images.map((index) => loadImage(parser, index)));
  const sky = described.sky && { ...described.sky, radiance: await loadAccessor(described.sky.radiance) };
  const reflects = mode === "extended" && described.probes?.length > 0;
  const probes = reflects ? drawProbes({ ...described, parts, images, sky }, cubeOf) : [];
  owned.push(...probes.map(({ probeMap }) => probeMap));
  const textures = new Map();
  const loadTexture = (use) => {
    const key = JSON.stringify(use);
    if (!textures.has(key)) textures.set(key, imageTexture(images[use.image], use));
    return textures.get(key);
  };
  const handle = { modes, stops, sky: null, dispose: () => owned.forEach((resource) => resource.dispose()) };

  for (const part of parts) {
    const mesh = await parser.getDependency("node", part.node);
    const material = described.materials[part.material];
    const inputs = surfaceInputs(part, material, mode, described.mirrors);
    if (inputs.defines.SHARP) Object.assign(inputs.uniforms, probes[part.sharp.probe]);
    for (const name in inputs.textures) inputs.uniforms[name] = loadTexture(inputs.textures[name]);
    Object.assign(inputs.uniforms, displayUniforms(described.display, mode, 0));
    for (const [name, array] of Object.entries(inputs.attributes)) {
      const size = (3 * array.length) / part.positions.length;
      mesh.geometry.setAttribute(name, new THREE.BufferAttribute(array, size, array instanceof Uint8Array));
    }
    mesh.material = dress(mesh.geometry, material, inputs, part.layer ?? 0);
    mesh.onBeforeRender = (renderer, scene, camera, geometry, drawn) =>
      prepareDraw(renderer, camera, mesh, drawn, handle);
    owned.push(mesh.geometry, ...[mesh.material].flat());
  }
  if (sky) {
    handle.sky = skyTexture(sky, described.display.exposure);
    owned.push(handle.sky);
  }
  owned.push(...textures.values());
  return handle;
}

/** The part's material. Glass has two, each over all of its triangles. */
function dress(geometry, material, { defines, uniforms }, layer) {
  const make = (options, filtering = false) => {
    const values = { ...uniforms, filtering, encoded: true, eye: new THREE.Vector3() };
    return new THREE.RawShaderMaterial({
      name: material.name,
      glslVersion: THREE.GLSL3,
      vertexShader: SURFACE_VERTEX,
      fragmentShader: SURFACE_FRAGMENT_HEAD + threeSource,
      defines,
      uniforms: Object.fromEntries(Object.entries(values).map(([name, value]) => [name, { value }])),
      polygonOffset: layer > 0,
      polygonOffsetFactor: layer * LAYER_OFFSET[0],
      polygonOffsetUnits: layer * LAYER_OFFSET[1],
      ...options,
    });
  };
  if (material.transmission === 0) {
    const blended = material.alphaMode === "blend";
    return make({ transparent: blended, depthWrite: !blended, ...(material.alphaMode === "mask" && CUT_OUT) });
  }
  geometry.clearGroups();
  for (const pass of [0, 1]) geometry.addGroup(0, geometry.index.count, pass);
  return [make(FILTER, true), make(ADD)];
}

/** Lights are in the part's own frame, so the eye goes there too, and the walkthrough can be placed anywhere. */
function prepareDraw(renderer, camera, mesh, material, { stops }) {
  const { uniforms } = material;
  if (!uniforms?.bakedExposure) return; // the scene has an override material
  mesh.worldToLocal(uniforms.eye.value.setFromMatrixPosition(camera.matrixWorld));
  uniforms.exposure.value = uniforms.bakedExposure.value * 2 ** stops;
  const target = renderer.getRenderTarget();
  const space = target ? target.isXRRenderTarget && target.texture.colorSpace : renderer.outputColorSpace;
  uniforms.encoded.value = space === THREE.SRGBColorSpace;
  material.uniformsNeedUpdate = true;
}

async function loadImage(parser, index) {
  const bytes = await parser.getDependency("bufferView", parser.json.images[index].bufferView);
  return createImageBitmap(new Blob([bytes]), { premultiplyAlpha: "none", colorSpaceConversion: "none" });
}

function imageTexture(image, { wrapU, wrapV, nearest, srgb }) {
  return Object.assign(new THREE.Texture(image), {
    flipY: false,
    wrapS: WRAPS[wrapU],
    wrapT: WRAPS[wrapV],
    magFilter: nearest ? THREE.NearestFilter : THREE.LinearFilter,
    anisotropy: nearest ? 1 : 16,
    colorSpace: srgb ? THREE.SRGBColorSpace : THREE.NoColorSpace,
    needsUpdate: true,
  });
}

/** For `scene.background`, at the baked exposure. three.js wants the bottom row first, and enough rows for a cube. */
function skyTexture({ width, height, radiance }, exposure) {
  const [columns, rows] = [Math.max(width, 32), Math.max(height, 16)];
  const texels = new Uint16Array(4 * columns * rows).map((_, i) => {
    const column = Math.floor((((i >> 2) % columns) * width) / columns);
    const row = height - 1 - Math.floor((Math.floor((i >> 2) / columns) * height) / rows);
    const value = i % 4 === 3 ? 1 : exposure * radiance[3 * (row * width + column) + (i % 4)];
    return THREE.DataUtils.toHalfFloat(Math.min(value, 65504));
  });
  return Object.assign(new THREE.DataTexture(texels, columns, rows, THREE.RGBAFormat, THREE.HalfFloatType), {
    mapping: THREE.EquirectangularReflectionMapping,
    colorSpace: THREE.LinearSRGBColorSpace,
    minFilter: THREE.LinearFilter,
    magFilter: THREE.LinearFilter,
    needsUpdate: true,
  });
}

function cubeOf(faces, size) {
  const floats = faces[0] instanceof Float32Array;
  const texelsOf = (face) => (floats ? Uint16Array.from(face, THREE.DataUtils.toHalfFloat) : face);
  return Object.assign(new THREE.CubeTexture(faces.map((face) => new THREE.DataTexture(texelsOf(face), size, size))), {
    type: floats ? THREE.HalfFloatType : THREE.UnsignedByteType,
    colorSpace: floats ? THREE.NoColorSpace : THREE.SRGBColorSpace,
    needsUpdate: true,
  });
}
