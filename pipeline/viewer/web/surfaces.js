// What the surface shaders need for a part in a mode. The page and the three.js module both draw from this.

import lightingSource from "../shaders/lighting.glsl";
import exposureSource from "./shaders/exposure.glsl";
import surfaceFragmentSource from "./shaders/surface.glsl";
import surfaceVertexSource from "./shaders/surface.vert";

const SHADER_HEAD = `precision highp float;\nprecision highp int;\nprecision highp sampler2D;\n${lightingSource}`;
export const SURFACE_VERTEX = SHADER_HEAD + surfaceVertexSource;
export const FRAGMENT_HEAD = SHADER_HEAD + exposureSource;
export const SURFACE_FRAGMENT_HEAD = FRAGMENT_HEAD + surfaceFragmentSource;

/** Shares of the distance from the eye. Decals come forward, and black backs give way. */
export const NUDGE = { opaque: 1, seeThrough: 1 - 1e-4, inside: 1 + 1e-4 };

const MAX_LIGHTS = 112; // two vectors each, of the 256 that every vertex shader has
const MAPS = [
  { key: "baseColorTexture", name: "baseMap", define: "BASE_MAP", srgb: true },
  { key: "metallicRoughnessTexture", name: "glossMap", define: "GLOSS_MAP", srgb: false },
  { key: "emissionTexture", name: "emissionMap", define: "EMISSION_MAP", srgb: true },
];

export function isSeeThrough(material) {
  return material.transmission > 0 || material.alphaMode !== "opaque";
}

/** The modes that differ for this walkthrough, best first. */
export function modesOf(parts) {
  const fitted = ["extended", "refined", "paper"].filter((mode) => parts.some((part) => part.fits[mode]));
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
export function surfaceInputs(part, material, mode) {
  const count = part.positions.length / 3;
  const defines = {};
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

  for (const { key, name, define, srgb } of MAPS.filter((map) => material[map.key])) {
    const [a, b, c, d, e, f] = material[key].transform;
    Object.assign(defines, { TEXTURED: 1, [define]: material[key].uvSet ? "zw" : "xy" });
    attributes.uvs ??= part.uvs ?? new Float32Array(4 * count);
    uniforms[`${name}Transform`] = [a, d, 0, b, e, 0, c, f, 1];
    const { image, wrapU, wrapV } = material[key];
    textures[name] = { image, wrapU, wrapV, srgb };
  }

  const fit = part.fits[mode];
  if (fit || part.meanGloss) {
    defines.GLOSSY = 1;
    attributes.base = fit ? fit.base : part.meanGloss;
  }
  if (fit) {
    // Whole groups of four, made up with black lights, keep the number of shaders small.
    const lights = Math.min(4 * Math.max(1, Math.ceil(fit.lights.length / 4)), MAX_LIGHTS);
    const padded = Array.from({ length: lights }, (_, i) => fit.lights[i]);
    Object.assign(defines, { LIGHTS: lights, [mode === "extended" ? "EXTENDED" : "FIXED_FUNCTION"]: 1 });
    uniforms.lightPositions = padded.flatMap((light) => light?.position ?? [0, 1, 0, 0]);
    uniforms.lightColors = padded.flatMap((light) => (light ? [...light.color, light.width] : [0, 0, 0, 0]));
    uniforms.lightRadii = padded.map(signedRadius);
    uniforms.shininess = fit.shininess;
    attributes.normal = part.normals;
    for (let group = 0; group < (mode === "extended" ? lights / 4 : 1); group++) {
      attributes[`weights${group}`] = fourColumns(fit.weights ?? [], count, 4 * group);
    }
  }
  return { defines, attributes, uniforms, textures };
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
      ...fill(part, ["positions", "normals", "uvs", "colors", "triangles", "light", "meanGloss"]),
      ...Object.values(part.fits).flatMap((fit) => fill(fit, ["base", "weights"])),
      ...fill(part.sharp ?? {}, ["weights", "enclosure"]),
    ]),
  );
}
