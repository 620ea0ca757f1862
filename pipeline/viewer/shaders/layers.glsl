// Normal maps, sheen, clear coat and the lesser maps, for fragment shaders in GLSL 1.20 and GLSL ES 3.00.
// These are the equations of pipeline/shading/{layered,relief,bumps,sheen}.py. It comes last, after the viewer's shader,
// whose varyings, `extendedGloss` and `sharpLobe` it uses.
// Each map's define is the swizzle of its UV set.

#if __VERSION__ < 130
#define TEXEL_AT texture2D
#else
#define TEXEL_AT texture
#endif
#define PLACE(transform, uv) (transform * vec3(uv, 1.0)).xy

// Outside `extended`, a sheen is matte and a normal map is flat.
#ifdef VEILED
uniform vec4 veil;
#endif

vec3 veiled(vec3 albedo) {
#ifdef VEILED
    return albedo * veil.a + veil.rgb;
#else
    return albedo;
#endif
}

#ifdef TRANSMISSION_MAP
uniform sampler2D transmissionMap;
uniform mat3 transmissionMapTransform;
#endif

float transmissionTexel() {
#ifdef TRANSMISSION_MAP
    return TEXEL_AT(transmissionMap, PLACE(transmissionMapTransform, vUvs.TRANSMISSION_MAP)).r;
#else
    return 1.0;
#endif
}

#ifdef LAYERS
const float PI = 3.14159265, COAT_F0_AT_FULL = 0.04, MIN_SHEEN_ROUGHNESS = 0.15, MEAN_COSINE = 0.55;
const float FLAT_BYTE = 128.0 / 255.0, LOWEST_REFLECTION = 0.05;
const float STORED_SHORTFALL = 0.012;  // rounding and compression alone shorten a stored normal by this much
const float TURN_SPREAD = 0.15;  // of the squared change of slope from one pixel to the next

uniform vec4 bareGloss;  // the dielectric's f0 and f90, under the layers
uniform vec4 bareFactors;  // roughness, occlusion strength, the bake's diffuse share, and 1 if gloss takes from diffuse
uniform vec2 coatFactors;  // amount and roughness
uniform vec4 sheenFactors;  // colour and roughness
uniform vec4 normalAxes, coatNormalAxes;  // with the scale

uniform sampler2D normalMap, occlusionMap, specularMap, specularColorMap;
uniform sampler2D coatMap, coatRoughnessMap, coatNormalMap, sheenColorMap, sheenRoughnessMap;
uniform mat3 normalMapTransform, occlusionMapTransform, specularMapTransform, specularColorMapTransform;
uniform mat3 coatMapTransform, coatRoughnessMapTransform, coatNormalMapTransform;
uniform mat3 sheenColorMapTransform, sheenRoughnessMapTransform;

// `roughness` decides between virtual lights and sharp reflections; `alpha` is the lobe's width.
vec3 glossOf(vec3 n, vec3 f0, float f90, float roughness, float alpha) {
#ifdef SHARP
    float pixelTurn = max(length(dFdx(n)), length(dFdy(n)));
#endif
#if defined(SHARP) && defined(EXTENDED) && !defined(FULLY_SHARP)
    float share = sharpShare(roughness);
    vec3 gloss = vec3(0.0);
    if (share < 1.0) gloss += (1.0 - share) * extendedGloss(n, f0, f90, alpha);
    if (share > 0.0) gloss += share * sharpLobe(n, pixelTurn, f0, f90, alpha);
    return gloss;
#elif defined(SHARP)
    return sharpLobe(n, pixelTurn, f0, f90, alpha);
#elif defined(EXTENDED)
    return extendedGloss(n, f0, f90, alpha);
#elif defined(GLOSSY)
    return mix(f0, vec3(f90), MEAN_FRESNEL) * vBase.rgb;
#else
    return vec3(0.0);
#endif
}

struct Mapped {
    vec3 n;
    float spread;  // the variance of the slopes that the pixel covers
};

vec3 unit(vec3 v) {
    v /= max(abs(v.x), max(abs(v.y), abs(v.z))) + 1e-30;  // derivatives can be too small to square
    return v * inversesqrt(dot(v, v) + 1e-12);
}

// The frame is MikkTSpace's, from the triangle's own slopes. Filtering shortens a normal as far as its texels
// disagree (Toksvig 2005); that and its turn between pixels widen the lobe, so that it does not sparkle.
Mapped mappedNormal(sampler2D map, vec2 uv, vec4 axes, vec3 n, float facing) {
    vec2 first = dFdx(uv), second = dFdy(uv);
    vec3 across = dFdx(vPosition), down = dFdy(vPosition);
    float winding = sign(first.x * second.y - second.x * first.y);
    vec3 right = winding * (across * second.y - down * first.y), up = winding * (across * second.x - down * first.x);
    vec3 tangent = unit(right - n * dot(right, n)), bitangent = cross(n, tangent);
    bitangent *= sign(dot(bitangent, unit(up)));

    vec3 texel = TEXEL_AT(map, uv).rgb;
    vec2 stored = (max(texel.xy - FLAT_BYTE, 0.0) + min(texel.xy - 1.0 + FLAT_BYTE, 0.0)) / (1.0 - FLAT_BYTE);
    vec2 slope = facing * vec2(dot(axes.xy, stored), dot(axes.zw, stored));
    float height = max(2.0 * texel.z - 1.0, 0.01);
    float shortfall = max(1.0 - length(vec3(stored, height)) - STORED_SHORTFALL, 0.0);
    float turn = dot(dFdx(slope), dFdx(slope)) + dot(dFdy(slope), dFdy(slope));
    return Mapped(normalize(tangent * slope.x + bitangent * slope.y + n * height), dot(axes, axes) * shortfall + TURN_SPREAD * turn);
}

// The mapped normal, turned back just so far that it mirrors the eye to somewhere above the surface.
vec3 reflecting(vec3 mapped, vec3 n, vec3 v) {
    vec3 mirrored = 2.0 * max(dot(v, mapped), 0.0) * mapped - v;
    float lift = min(LOWEST_REFLECTION, 0.9 * dot(v, n)) - dot(mirrored, n);
    return lift <= 0.0 || dot(v, n) <= 0.0 ? mapped : normalize(v + normalize(mirrored + lift * n));
}

// What bumps leave of even light, and of light from this height.
vec2 unshadowed(float tilt, float height) {
    float alpha2 = clamp(0.125 * (1.0 - tilt * tilt) / (tilt * tilt + 1e-9), 1e-14, 1.0), cosine = max(height, 1e-4);
    return vec2(1.0 / (1.0 + 0.3 * pow(alpha2, 0.675)), 2.0 * cosine / (cosine + sqrt(mix(cosine * cosine, 1.0, alpha2))));
}

float widened(float roughness, float spread) {
    return sqrt(min(roughness * roughness * roughness * roughness + spread, 1.0));
}

float largestOf(vec3 v) {
    return max(v.x, max(v.y, v.z));
}

#ifdef SHEENED
float shadowingCurve(float x, float smoothness) {
    vec3 abc = vec3(21.5473, 3.82987, 0.19823) + vec3(3.7772, -0.50552, -0.03022) * smoothness;
    return abc.x / (1.0 + abc.y * pow(max(x, 1e-9), abc.z)) + (0.70367 * smoothness - 1.9776) * x - 4.32054 - 0.53913 * smoothness;
}

float sheenShadowing(float cosine, float alpha) {
    float smoothness = (1.0 - alpha) * (1.0 - alpha), nearHorizon = shadowingCurve(min(cosine, 1.0 - cosine), smoothness);
    return exp(cosine < 0.5 ? nearHorizon : 2.0 * shadowingCurve(0.5, smoothness) - nearHorizon);
}

float sheenLobe(float nv, float nl, float vl, float roughness) {
    if (nl <= 0.0) return 0.0;
    float alpha = roughness * roughness;
    float fibres = (2.0 + 1.0 / alpha) * pow(max(1.0 - halfCosineSquared(nv, nl, vl), 1e-9), 0.5 / alpha) / (2.0 * PI);
    return fibres / (4.0 * nv * (1.0 + sheenShadowing(nv, alpha) + sheenShadowing(nl, alpha)));
}

float sheenAlbedo(float cosine, float r) {
    float exponent = -0.4615 + 0.4767 * r + 0.1344 / r + sqrt(cosine) * (-2.5353 + 1.196 * r + 0.0425 / r);
    exponent += cosine * (3.121 - 2.4035 * r - 0.9592 / r + cosine * (0.7317 - 1.146 / r));
    return exp(min(exponent, 0.0));
}
#endif

// What the maps make of the material's own factors.
struct Layers {
    vec4 gloss, sheen;  // as `bareGloss` and `sheenFactors`
    vec2 coat;
    float open;
};

Layers layersHere() {
    Layers layers = Layers(bareGloss, sheenFactors, coatFactors, 1.0);
#ifdef SPECULAR_MAP
    layers.gloss *= TEXEL_AT(specularMap, PLACE(specularMapTransform, vUvs.SPECULAR_MAP)).a;
#endif
#ifdef SPECULAR_COLOR_MAP
    layers.gloss.rgb *= TEXEL_AT(specularColorMap, PLACE(specularColorMapTransform, vUvs.SPECULAR_COLOR_MAP)).rgb;
#endif
#ifdef OCCLUSION_MAP
    layers.open = mix(1.0, TEXEL_AT(occlusionMap, PLACE(occlusionMapTransform, vUvs.OCCLUSION_MAP)).r, bareFactors.y);
#endif
#ifdef COAT_MAP
    layers.coat.x *= TEXEL_AT(coatMap, PLACE(coatMapTransform, vUvs.COAT_MAP)).r;
#endif
#ifdef COAT_ROUGHNESS_MAP
    layers.coat.y *= TEXEL_AT(coatRoughnessMap, PLACE(coatRoughnessMapTransform, vUvs.COAT_ROUGHNESS_MAP)).g;
#endif
#ifdef SHEEN_COLOR_MAP
    layers.sheen.rgb *= TEXEL_AT(sheenColorMap, PLACE(sheenColorMapTransform, vUvs.SHEEN_COLOR_MAP)).rgb;
#endif
#ifdef SHEEN_ROUGHNESS_MAP
    layers.sheen.a *= TEXEL_AT(sheenRoughnessMap, PLACE(sheenRoughnessMapTransform, vUvs.SHEEN_ROUGHNESS_MAP)).a;
#endif
    return layers;
}

// The radiance of `extended`. `roughTexel` is the roughness map's value, and `glass` the transmission here.
vec3 layeredRadiance(vec3 base, float metal, float roughTexel, float glass, vec3 glow) {
    Layers layers = layersHere();
    vec3 n = normalize(vNormal), v = normalize(eye - vPosition), beam = vec3(0.0);
#ifdef SHARP
    if (mirrorNormal != vec3(0.0)) n = mirrorNormal;
#endif
    Mapped bare = Mapped(n, 0.0), coated = bare;
    float facing = 1.0;
#ifdef LEANING
    beam = vec3(vBeamX, vBeamY, vBeamZ) / (dot(vLight, vec3(1.0)) + 1e-20);
    facing = vFacing < 0.5 ? -1.0 : 1.0;
#endif
#ifdef NORMAL_MAP
    bare = mappedNormal(normalMap, PLACE(normalMapTransform, vUvs.NORMAL_MAP), normalAxes, n, facing);
#ifdef BARE_GLOSS
    bare.n = reflecting(bare.n, n, v);
#endif
#endif
#ifdef COAT_NORMAL_MAP
    coated = mappedNormal(coatNormalMap, PLACE(coatNormalMapTransform, vUvs.COAT_NORMAL_MAP), coatNormalAxes, n, facing);
    coated.n = reflecting(coated.n, n, v);
#endif

    float headOn = max(dot(beam, n), 0.0), total = max(headOn, 1.0);
    float even = (total - headOn) * (0.5 + 0.5 * dot(n, bare.n)), direct = max(dot(beam, bare.n), 0.0);
    vec3 l = unit(beam);
    float diffuse = dot(vec2(even, direct), unshadowed(dot(n, bare.n), dot(n, l)));
    vec3 dielectric = layers.gloss.rgb * mix(1.0, 2.0 / (1.0 + largestOf(layers.gloss.rgb)), glass);
    vec3 light = vLight / (total * bareFactors.z), under = base * layers.open;
    vec3 radiance = under * (1.0 - metal) * (1.0 - glass) * (1.0 - bareFactors.w * largestOf(dielectric)) * light * diffuse;
    float f90 = mix(layers.gloss.a, 1.0, metal), rough = bareFactors.x * roughTexel;
#ifdef BARE_GLOSS
    radiance += glossOf(bare.n, mix(dielectric, under, metal), f90, rough, widened(rough, bare.spread));
#endif

#ifdef SHEENED
    float nv = clamp(dot(bare.n, v), MIN_VIEW_COSINE, 1.0), nl = dot(bare.n, l), r = max(layers.sheen.a, MIN_SHEEN_ROUGHNESS);
    float own = sheenAlbedo(nv, r), taken = max(own, sheenAlbedo(max(even * MEAN_COSINE + direct * nl, 0.0) / (even + direct + 1e-9), r));
    radiance *= 1.0 - largestOf(layers.sheen.rgb) * taken;
    radiance += layers.sheen.rgb * light * (even * own + PI * length(beam) * sheenLobe(nv, nl, dot(v, l), r));
#endif
    radiance += glow;
#ifdef COATED
    float share = layers.coat.x * mix(COAT_F0_AT_FULL, 1.0, schlick(clamp(dot(coated.n, v), 0.0, 1.0)));
    radiance = mix(radiance, glossOf(coated.n, vec3(1.0), 1.0, layers.coat.y, widened(layers.coat.y, coated.spread)), share);
#endif
    return radiance;
}
#endif
