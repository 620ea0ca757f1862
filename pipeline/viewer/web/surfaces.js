// What the surface shaders need for a part in a mode. The page and the three.js module both draw from this.

import layersSource from "../shaders/layers.glsl";
import lightingSource from "../shaders/lighting.glsl";
import reflectionsSource from "../shaders/reflections.glsl";
import straysSource from "../shaders/strays.glsl";
import { LAYER_MAPS, addLayers, addVeil, blursReflections } from "./layers.js";
import exposureSource from "./shaders/exposure.glsl";
import lightsSource from "./shaders/lights.glsl";
import surfaceFragmentSource from "./shaders/surface.glsl";
import surfaceVertexSource from "./shaders/surface.vert";

const PRECISION = ["float", "int", "sampler2D", "samplerCube"].map((type) => `precision highp ${type};\n`).join("");
const SHADER_HEAD = PRECISION + lightingSource;
export const SURFACE_VERTEX = SHADER_HEAD + lightsSource + surfaceVertexSource;
export const FRAGMENT_HEAD = SHADER_HEAD + exposureSource + straysSource;
export const REFLECTING_HEAD = FRAGMENT_HEAD + reflectionsSource;
export const SURFACE_FRAGMENT_HEAD = REFLECTING_HEAD + lightsSource + surfaceFragmentSource + layersSource;

/** Shares of the distance from the eye. Decals come forward, and black backs give way. */
export const NUDGE = { opaque: 1, seeThrough: 1 - 1e-4, inside: 1 + 1e-4 };

const [FULLY_SHARP_ROUGHNESS, NEVER_SHARP_ROUGHNESS] = [0.2, 0.3]; // as in reflections.glsl
/** Polygon offset for each layer of decals: pixels of slope, which cover the snapping of vertices, and depth steps. */
export const LAYER_OFFSET = [-0.25, -8];

export const CLEAR_ROUGHNESS = 0.03; // blurs a reflection by under a pixel
const BRIGHT_FINISH = 0.2; // a finish that reflects less hides a probe's faults
const SATIN_ROUGHNESS = 0.18; // a faint reflection so blurred has no detail left
const MAX_LIGHTS = 112; // two vectors each, of the 256 that every vertex shader has
const MAPS = [
  { key: "baseColorTexture", name: "baseMap", define: "BASE_MAP", srgb: true },
  { key: "metallicRoughnessTexture", name: "glossMap", define: "GLOSS_MAP", srgb: false },
  { key: "emissionTexture", name: "emissionMap", define: "EMISSION_MAP", srgb: true },
  { key: "transmissionTexture", name: "transmissionMap", define: "TRANSMISSION_MAP", srgb: false },
];

export function isSeeThrough(material) {
  return material.transmission > 0 || material.alphaMode !== "opaque";
}

/** How wide the highlights of a part's `extended` fit are, for their prominence. 0 if only pixels can be lit. */
export function highlightWidth({ fits, sharp }, material) {
  const { lobe: { roughness }, metallicRoughnessTexture, normalTexture, clearcoat } = material;
  if (normalTexture || clearcoat) return 0;
  const fading = (roughness - FULLY_SHARP_ROUGHNESS) / (NEVER_SHARP_ROUGHNESS - FULLY_SHARP_ROUGHNESS);
  const x = sharp ? Math.min(fading, 1) : 1;
  if (!fits.extended?.lights.length || metallicRoughnessTexture || x <= 0) return 0;
  const lightsShare = x * x * (3 - 2 * x);
  return (roughness / lightsShare) ** 2;
}

/** Whether a mode draws the part otherwise than `diffuse` does. */
export function differsIn(mode, part, material) {
  return Boolean(part.fits[mode] || (mode === "extended" && material.bare));
}

/** The modes that differ for this walkthrough, best first. */
export function modesOf(parts, materials) {
  const fitted = ["extended", "refined", "paper"].filter((mode) => parts.some((part) => differsIn(mode, part, materials[part.material])));
  return [...fitted, "diffuse"];
}

/** `stops` brightens or darkens the baked exposure. */
export function displayUniforms(display, mode, stops) {
  return {
    exposure: display.exposure * 2 ** stops,
    bakedExposure: display.exposure,
    neutral: display.tonemap === "neutral",
    toned: mode === "paper" || mode === "refined",
  };
}

/** Defines, attributes, uniforms and textures, by their names in the shaders. Integer attributes are normalised. */
export function surfaceInputs(part, material, mode, mirrors) {
  const count = part.positions.length / 3;
  const defines = { LIGHTS: 0 };
  const attributes = { position: part.positions, light: part.light };
  const textures = {};
  const uniforms = {
    baseColor: [...material.baseColor, material.opacity],
    coat: [...material.lobe.f0, material.lobe.f90],
    emission: material.emission,
    metallic: material.unlit ? 0 : material.metallic,
    roughness: material.lobe.roughness,
    transmission: material.transmission,
    alphaCutoff: material.alphaCutoff,
    nudge: isSeeThrough(material) ? NUDGE.seeThrough : NUDGE.opaque,
  };
  if (material.alphaMode === "mask") defines.MASKED = 1;
  if (material.alphaMode === "blend") defines.BLENDED = 1;
  if (part.colors) {
    defines.TINTED = 1;
    attributes.tint = part.colors;
  }

  const layered = mode === "extended" && material.bare;
  for (const { key, name, define, srgb } of [...MAPS, ...(layered ? LAYER_MAPS : [])].filter((map) => material[map.key])) {
    const [a, b, c, d, e, f] = material[key].transform;
    Object.assign(defines, { TEXTURED: 1, [define]: material[key].uvSet ? "zw" : "xy" });
    attributes.uvs ??= part.uvs ?? new Float32Array(4 * count);
    uniforms[`${name}Transform`] = [a, d, 0, b, e, 0, c, f, 1];
    const { image, wrapU, wrapV, nearest } = material[key];
    textures[name] = { image, wrapU, wrapV, nearest, srgb };
  }

  const inputs = { defines, attributes, uniforms, textures };
  const fit = part.fits[mode];
  const sharp = mode === "extended" && part.sharp;
  if (fit) attributes.normal = part.normals;
  if (!sharp || material.lobe.roughness > FULLY_SHARP_ROUGHNESS) {
    if (fit || part.meanGloss) {
      defines.GLOSSY = 1;
      attributes.base = fit ? fit.base : part.meanGloss;
    }
    if (fit) addVirtualLights(inputs, fit, mode === "extended", count);
  }
  if (sharp) addSharp(inputs, sharp, mirrors[sharp.mirror], count);
  if (layered) addLayers(inputs, part, material);
  else if (material.lobe.veil) addVeil(inputs, material.lobe.veil);
  if (sharp && (material.lobe.roughness > CLEAR_ROUGHNESS || (layered && blursReflections(material)))) defines.BLURRED = 1;
  if (sharp && Math.max(uniforms.metallic, ...material.lobe.f0) < BRIGHT_FINISH) defines.FAINT = 1;
  if (defines.FAINT && !material.metallicRoughnessTexture && !material.clearcoat && material.lobe.roughness > SATIN_ROUGHNESS) {
    defines.SATIN = 1;
  }
  return inputs;
}

/** Whole groups of four, made up with black lights, keep the number of shaders small. */
function inFours(lights) {
  return Array.from({ length: Math.min(4 * Math.ceil(lights.length / 4), MAX_LIGHTS) }, (_, i) => lights[i]);
}

const placesOf = (lights) => lights.flatMap((light) => light?.position ?? [0, 1, 0, 0]);
const colorsOf = (lights) => lights.flatMap((light) => (light ? [...light.color, light.width ?? 0] : [0, 0, 0, 0]));

/** A table's columns become the attributes weights0, weights1 and so on, from the number `first`. */
function addWeights({ attributes }, table, count, first, groups) {
  for (let group = 0; group < groups; group++) {
    attributes[`weights${first + group}`] = fourColumns(table, count, 4 * group);
  }
}

function addVirtualLights(inputs, fit, extended, count) {
  const lights = inFours(fit.lights.length || extended ? fit.lights : [undefined]);
  Object.assign(inputs.defines, { LIGHTS: lights.length, [extended ? "EXTENDED" : "FIXED_FUNCTION"]: 1 });
  if (extended) inputs.defines.ADD_LIGHTS = lights.map((_, i) => (i % 4 ? "" : `ADD_GROUP(${i / 4}) `)).join("");
  if (!lights.length) return;
  Object.assign(inputs.uniforms, {
    lightPositions: placesOf(lights),
    lightColors: colorsOf(lights),
    lightRadii: lights.map(signedRadius),
    shininess: fit.shininess,
  });
  addWeights(inputs, fit.weights ?? [], count, 0, extended ? lights.length / 4 : 1);
}

function addSharp(inputs, sharp, mirror, count) {
  const { defines, uniforms } = inputs;
  const lamps = inFours(sharp.lamps);
  defines.SHARP = 1;
  uniforms.mirrorNormal = mirror?.normal ?? [0, 0, 0];
  const [first, groups] = [defines.LIGHTS / 4, lamps.length / 4];
  if (groups) {
    Object.assign(defines, { LAMPS: lamps.length, SHARP_GROUPS: groups });
    Object.assign(uniforms, { lampPositions: placesOf(lamps), lampColors: colorsOf(lamps) });
    addWeights(inputs, sharp.weights, count, first, groups);
  }
  if (sharp.enclosure) {
    Object.assign(defines, { ENCLOSURE_GROUP: groups, SHARP_GROUPS: groups + 1 });
    addWeights(inputs, sharp.enclosure, count, first + groups, 1);
  }
}

/** As `extendedLobe` takes it. Version 1 has neither radii nor cards. */
function signedRadius(light) {
  return light?.card ? -Math.max(light.radius, 1e-12) : (light?.radius ?? 0);
}

function fourColumns(table, rows, first) {
  const columns = table.length / rows;
  const group = new Uint8Array(4 * rows);
  for (let column = first; column < Math.min(first + 4, columns); column++) {
    for (let row = 0; row < rows; row++) group[4 * row + column - first] = table[row * columns + column];
  }
  return group;
}

/** Replaces each reference to an array in the parts with `await load(reference)`. */
export async function loadArrays(parts, load) {
  const fill = (owner, keys) =>
    keys.filter((key) => key in owner).map(async (key) => (owner[key] = await load(owner[key])));
  await Promise.all(
    parts.flatMap((part) => [
      ...fill(part, ["positions", "normals", "uvs", "colors", "triangles", "light", "meanGloss", "lean"]),
      ...Object.values(part.fits).flatMap((fit) => fill(fit, ["base", "weights"])),
      ...fill(part.sharp ?? {}, ["weights", "enclosure"]),
    ]),
  );
}
