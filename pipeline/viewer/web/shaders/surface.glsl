// The fragment half of surface.vert: the equations of docs/formats.md. Follows exposure.glsl and reflections.glsl.

uniform vec4 baseColor;  // alpha is the opacity
uniform vec4 coat;  // the dielectric's f0 and f90
uniform vec3 emission;
uniform float metallic, roughness, transmission, alphaCutoff;

centroid in vec3 vLight;

#ifdef TEXTURED
in vec4 vUvs;
// Each map's define is the swizzle of its UV set.
uniform sampler2D baseMap, glossMap, emissionMap;
uniform mat3 baseMapTransform, glossMapTransform, emissionMapTransform;

vec4 lookUp(sampler2D map, mat3 transform, vec2 uv) {
    return texture(map, (transform * vec3(uv, 1.0)).xy);
}
#endif

#ifdef TINTED
centroid in vec4 vTint;
#endif
#ifdef GLOSSY
centroid in vec3 vBase;
#endif
#ifdef FIXED_FUNCTION
centroid in vec3 vSpecular;
#endif

#ifdef LEANING
centroid in float vBeamX, vBeamY, vBeamZ, vFacing;
#endif

#if defined(EXTENDED) || defined(SHARP) || defined(LAYERS)
uniform vec3 eye;
in vec3 vPosition;
centroid in vec3 vNormal;
#endif
#ifdef SHARP_GROUPS
centroid in vec4 vSharpWeights[SHARP_GROUPS];  // the lamps', then the enclosure
#endif

#ifdef EXTENDED
#ifdef VERTEX_LIT
centroid in vec3 vAll, vGrazing;
#elif LIGHTS > 0
centroid in vec4 vWeights[LIGHTS / 4];
#endif

vec3 extendedGloss(vec3 n, vec3 f0, float f90, float alpha) {
#ifdef VERTEX_LIT
    Gloss gloss = Gloss(vAll, vGrazing);
#else
    vec3 point = vPosition, v = normalize(eye - point);
    Gloss gloss = ambientGloss(vBase, n, v, alpha);
#define WEIGHTS(group) vWeights[group]
    ADD_LIGHTS
#endif
    return max(f0 * (gloss.all - gloss.grazing) + f90 * gloss.grazing, 0.0);
}
#endif

#ifdef SHARP
#ifdef LAMPS
uniform vec4 lampPositions[LAMPS];
uniform vec4 lampColors[LAMPS];
#endif

vec3 sharpLobe(vec3 n, float pixelTurn, vec3 f0, float f90, float alpha) {
    Lobe lobe = lobeAround(n, normalize(eye - vPosition), f0, f90, alpha);
    vec4 enclosure = vec4(0.0);
#ifdef ENCLOSURE_GROUP
    enclosure = vSharpWeights[ENCLOSURE_GROUP] * vec4(vLight, 1.0);
#endif
    vec3 sum = reflectedPicture(vPosition, eye, lobe, pixelTurn, enclosure);
#ifdef LAMPS
    for (int i = 0; i < LAMPS; i++) {
        vec3 reflected = lampLobe(lobe, toLight(lampPositions[i], vPosition), pixelTurn);
        sum += vSharpWeights[i / 4][i % 4] * lampColors[i].rgb * reflected;
    }
#endif
    return sum;
}

vec3 sharpGloss(vec3 n, vec3 f0, float f90, float alpha) {
    if (mirrorNormal != vec3(0.0)) n = mirrorNormal;
    return sharpLobe(n, max(length(dFdx(n)), length(dFdy(n))), f0, f90, alpha);
}
#endif

// In layers.glsl.
float transmissionTexel();
vec3 veiled(vec3 albedo);
vec3 layeredRadiance(vec3 base, float metal, float roughTexel, float glass, vec3 glow);

#ifdef MASKED
const float EDGE_WIDTH = 1.5;  // pixels, as wide as a renderer's filter: any narrower, and far foliage has pinholes

// For alpha to coverage. The pixel's four quarters are cut out one by one, or a slit would be all or nothing.
float coverage(float alpha, float untextured) {
    vec4 quarters = vec4(alpha);
#ifdef BASE_MAP
    vec2 at = (baseMapTransform * vec3(vUvs.BASE_MAP, 1.0)).xy, right = 0.5 * dFdx(at), up = 0.5 * dFdy(at);
    vec2 arm = 0.75 * right + 0.25 * up;
    for (int i = 0; i < 4; i++) {
        if (i == 2) arm = 0.75 * up - 0.25 * right;
        quarters[i] = untextured * texture(baseMap, at + arm, -1.0).a;  // as finely as for half a pixel
        arm = -arm;
    }
#endif
    float spread = distance(quarters.xz, quarters.yw), ramp = EDGE_WIDTH * max(spread, fwidth(alpha));
    if (ramp < 1e-6) return step(alphaCutoff, alpha);
    ramp = min(ramp, 2.0 * max(min(alphaCutoff, 1.0 - alphaCutoff), 1e-3));
    return dot(clamp((quarters - alphaCutoff) / ramp + 0.5, 0.0, 1.0), vec4(0.25));
}
#endif

struct Shaded {
    vec3 own;  // exposed and linear, where layers can be mixed
    vec3 through;
    float opacity;
};

Shaded shade() {
    vec4 base = baseColor, texel = vec4(1.0);
    vec3 radiance = emission;
    float metal = metallic, roughTexel = 1.0, glass = transmission * transmissionTexel();
#ifdef TINTED
    base *= vTint;
#endif
    float untextured = base.a;
#ifdef BASE_MAP
    texel = lookUp(baseMap, baseMapTransform, vUvs.BASE_MAP);
    base *= texel;
#endif
#ifdef GLOSS_MAP
    vec4 gloss = lookUp(glossMap, glossMapTransform, vUvs.GLOSS_MAP);
    roughTexel = gloss.g;
    metal *= gloss.b;
#endif
#ifdef EMISSION_MAP
    radiance *= lookUp(emissionMap, emissionMapTransform, vUvs.EMISSION_MAP).rgb;
#endif

    // Glass reflects from both of its faces.
    float strongest = max(coat.r, max(coat.g, coat.b));
    float faces = 1.0 + glass * (2.0 / (1.0 + strongest) - 1.0);
    vec3 dielectric = base.rgb * (1.0 - metal);
    vec3 f0 = mix(coat.rgb * faces, base.rgb, metal);
    float f90 = mix(coat.a, 1.0, metal), rough = roughness * roughTexel;

    Shaded shaded = Shaded(vec3(0.0), dielectric * glass * (1.0 - strongest * faces), 1.0);
#if defined(SHARP) && !defined(BLENDED)
    // At a slant, what is reflected does not pass.
    float facing = dot(normalize(vNormal), normalize(eye - vPosition));
    shaded.through *= 1.0 - coat.a * schlick(clamp(facing, MIN_VIEW_COSINE, 1.0));
#endif
#if defined(MASKED)
    shaded.opacity = coverage(base.a, untextured);
#elif defined(BLENDED)
    shaded.opacity = base.a;
#endif

#if defined(FILTERING)
    // Only what passes through is wanted.
#elif defined(FIXED_FUNCTION)
    shaded.own = srgbDecode(min(vBase * srgbEncode(texel.rgb) + vSpecular, 1.0)) * (exposure / bakedExposure);
#elif defined(LAYERS)
    shaded.own = expose(layeredRadiance(base.rgb, metal, roughTexel, glass, radiance));
#else
    radiance += veiled(dielectric * (1.0 - glass)) * vLight;
#if defined(EXTENDED) && defined(SHARP)
    vec3 n = normalize(vNormal);
    radiance += mix(extendedGloss(n, f0, f90, rough * rough), sharpGloss(n, f0, f90, rough * rough), sharpShare(rough));
#elif defined(SHARP)
    radiance += sharpGloss(normalize(vNormal), f0, f90, rough * rough);
#elif defined(EXTENDED)
    radiance += extendedGloss(normalize(vNormal), f0, f90, rough * rough);
#elif defined(GLOSSY)
    radiance += mix(f0, vec3(f90), MEAN_FRESNEL) * vBase;
#endif
    shaded.own = expose(radiance);
#endif
    return shaded;
}
