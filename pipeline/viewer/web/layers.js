// What layers.glsl needs for a material's normal maps, sheen, clear coat and lesser maps.

/** The maps that only `extended` reads. */
export const LAYER_MAPS = [
  { key: "normalTexture", name: "normalMap", define: "NORMAL_MAP", srgb: false },
  { key: "occlusionTexture", name: "occlusionMap", define: "OCCLUSION_MAP", srgb: false },
  { key: "specularTexture", name: "specularMap", define: "SPECULAR_MAP", srgb: false },
  { key: "specularColorTexture", name: "specularColorMap", define: "SPECULAR_COLOR_MAP", srgb: true },
  { key: "clearcoatTexture", name: "coatMap", define: "COAT_MAP", srgb: false },
  { key: "clearcoatRoughnessTexture", name: "coatRoughnessMap", define: "COAT_ROUGHNESS_MAP", srgb: false },
  { key: "clearcoatNormalTexture", name: "coatNormalMap", define: "COAT_NORMAL_MAP", srgb: false },
  { key: "sheenColorTexture", name: "sheenColorMap", define: "SHEEN_COLOR_MAP", srgb: true },
  { key: "sheenRoughnessTexture", name: "sheenRoughnessMap", define: "SHEEN_ROUGHNESS_MAP", srgb: false },
];

/** A sheen and a normal map, as the other modes show them. */
export function addVeil({ defines, uniforms }, veil) {
  defines.VEILED = 1;
  uniforms.veil = veil;
}

export function blursReflections({ clearcoatRoughness, normalTexture, clearcoatNormalTexture }) {
  return Boolean(clearcoatRoughness || normalTexture || clearcoatNormalTexture);
}

/** Keys that hold their default are not stored. */
export function addLayers({ defines, attributes, uniforms }, part, material) {
  const { bare, normalAxes = [1, 0, 0, 1], normalScale = 1, clearcoatNormalScale = 1, occlusionStrength = 1 } = material;
  const { clearcoat = 0, clearcoatRoughness = 0, sheenColor = [0, 0, 0], sheenRoughness = 0 } = material;
  defines.LAYERS = 1;
  attributes.normal = part.normals;
  if (part.lean) {
    defines.LEANING = 1;
    attributes.lean = part.lean;
  }
  if (bare.f90 > 0 || material.metallic > 0) defines.BARE_GLOSS = 1;
  if (clearcoat > 0) defines.COATED = 1;
  if (Math.max(...sheenColor) > 0) defines.SHEENED = 1;
  Object.assign(uniforms, {
    bareGloss: [...bare.f0, bare.f90],
    bareFactors: [bare.roughness, occlusionStrength, bare.diffuseShare, Number(!material.model.endsWith("phong"))],
    coatFactors: [clearcoat, clearcoatRoughness],
    sheenFactors: [...sheenColor, sheenRoughness],
    normalAxes: normalAxes.map((value) => value * normalScale),
    coatNormalAxes: normalAxes.map((value) => value * clearcoatNormalScale),
  });
}
