// The equations of pipeline/shading/walkthrough.py, on the material of pipeline/shading/surface.py.

uniform sampler2D baseMap, glossMap, emissionMap;
uniform sampler2D storedMap;  // the base map again, not decoded: the Phong fits multiply displayed values
uniform float exposure;  // as baked
uniform float gain;  // the viewer's change to it
uniform bool neutral;
uniform bool untoned;  // the target holds exposed radiance, and the display transform comes later
uniform bool filtering;  // give what passes through the surface, not its own light

#ifdef FLAT
#define vBase gl_Color
#define vSpecular gl_SecondaryColor
#endif

vec4 lookUp(sampler2D map, int index) {
    vec4 first = material[FIRST_MAP + 2 * index];
    vec3 uv = vec3(mix(vUvs.xy, vUvs.zw, first.w), 1.0);
    return texture2D(map, vec2(dot(first.xyz, uv), dot(material[FIRST_MAP + 2 * index + 1].xyz, uv)));
}

float largest(vec3 v) {
    return max(v.x, max(v.y, v.z));
}

#ifdef SHARP
vec3 sharpLobe(vec3 n, float pixelTurn, vec3 f0, float f90, float alpha) {
    Lobe lobe = lobeAround(n, normalize(eye - vPosition), f0, f90, alpha);
    vec4 enclosure = vec4(0.0);
#ifdef ENCLOSED
    enclosure = vWeights[WEIGHT_GROUPS - 1] * vec4(vLight, 1.0);
#endif
    vec3 sum = reflectedPicture(vPosition, eye, lobe, pixelTurn, enclosure);
#if LAMPS > 0
    for (int group = 0; group < LAMPS / 4; group++) {
        for (int i = 0; i < 4; i++) {
            int lamp = FIRST_LAMP + 8 * group + 2 * i;
            vec3 reflected = lampLobe(lobe, toLight(lights[lamp], vPosition), pixelTurn);
            sum += vWeights[LIGHTS / 4 + group][i] * lights[lamp + 1].rgb * reflected;
        }
    }
#endif
    return sum;
}

vec3 sharpGloss(vec3 n, vec3 f0, float f90, float alpha) {
    if (mirrorNormal != vec3(0.0)) n = mirrorNormal;
    return sharpLobe(n, max(length(dFdx(n)), length(dFdy(n))), f0, f90, alpha);
}
#endif

#ifdef EXTENDED
vec3 extendedGloss(vec3 n, vec3 f0, float f90, float alpha) {
    vec3 v = normalize(eye - vPosition);
    float fresnel = ambientFresnel(max(dot(n, v), MIN_VIEW_COSINE), alpha);
    vec3 reflected = mix(f0, vec3(f90), fresnel) * vBase.rgb;
#ifndef FULLY_SHARP
    for (int group = 0; group < LIGHTS / 4; group++) {
        for (int i = 0; i < 4; i++) {
            vec3 towards = towardsLight(lights[8 * group + 2 * i], vPosition);
            vec4 lamp = lights[8 * group + 2 * i + 1];
            vec2 lobe = extendedLobe(n, v, towards, alpha, lamp.a, lights[2 * LIGHTS + group][i]);
            reflected += vWeights[group][i] * lamp.rgb * lobe.x * mix(f0, vec3(f90), lobe.y);
        }
    }
#endif
    return max(reflected, 0.0);
}
#endif

// In layers.glsl.
float transmissionTexel();
vec3 veiled(vec3 albedo);
vec3 layeredRadiance(vec3 base, float metal, float roughTexel, float glass, vec3 glow);

void main() {
    vec4 color = BASE_COLOR * vColor;
    vec3 emission = EMISSION;
    vec3 texel = vec3(1.0);
    float metallic = METALLIC;
    float roughTexel = 1.0, glass = TRANSMISSION * transmissionTexel();
#ifdef BASE_MAP
    color *= lookUp(baseMap, 0);
    texel = lookUp(storedMap, 0).rgb;
#endif
#ifdef GLOSS_MAP
    vec4 gloss = lookUp(glossMap, 1);
    roughTexel = gloss.g;
    metallic *= gloss.b;
#endif
#ifdef EMISSION_MAP
    emission *= lookUp(emissionMap, 2).rgb;
#endif

#if defined(MASK)
    // A one-pixel ramp about the cut-off, which becomes multisample coverage.
    float opacity = clamp((color.a - CUTOFF + 1e-4) / max(fwidth(color.a), 1e-5) + 0.5, 0.0, 1.0);
    if (opacity <= 0.0) discard;
#ifdef PICTURE
    if (opacity < 0.5) discard;  // alpha is taken, and cannot give the coverage
#endif
#elif defined(BLEND)
    float opacity = color.a;
#else
    float opacity = 1.0;
#endif

    vec3 coat = COAT_F0 * mix(1.0, 2.0 / (1.0 + largest(COAT_F0)), glass);
    vec3 dielectric = color.rgb * (1.0 - metallic);
    vec3 albedo = veiled(dielectric * (1.0 - glass));
    vec3 through = dielectric * glass * (1.0 - largest(coat));
    vec3 f0 = mix(coat, color.rgb, metallic);
    vec3 f90 = vec3(mix(COAT_F90, 1.0, metallic));
    float roughness = ROUGHNESS * roughTexel, alpha = roughness * roughness;
    vec3 n = normalize(vNormal);

#if defined(SHARP) && !defined(BLEND)
    // What is reflected does not pass.
    through *= 1.0 - COAT_F90 * schlick(clamp(dot(n, normalize(eye - vPosition)), MIN_VIEW_COSINE, 1.0));
#endif

#if defined(PHONG)
    vec3 specular = vSpecular.rgb;
#ifdef PIXEL
    specular *= blinnSum(vPosition, n);
#endif
    vec3 shown = min(gain * srgbDecode(min(vBase.rgb * texel + specular, 1.0)), 1.0);
#else
#if defined(LOCAL)
    vec4 diffuse = vBase;
    vec4 specular = vSpecular;
#ifdef PIXEL
    lightPoint(vPosition, n, alpha, diffuse, specular);
#endif
    vec3 radiance = emission + (albedo + f0) * AMBIENT + albedo * diffuse.rgb + mix(f0, f90, diffuse.a) * specular.rgb;
#elif defined(LAYERS)
    vec3 radiance = layeredRadiance(color.rgb, metallic, roughTexel, glass, emission);
#elif defined(EXTENDED)
    vec3 reflected = extendedGloss(n, f0, f90.x, alpha);
#ifdef SHARP
    reflected = mix(reflected, sharpGloss(n, f0, f90.x, alpha), sharpShare(roughness));
#endif
    vec3 radiance = emission + albedo * vLight + reflected;
#else
    vec3 radiance = emission + albedo * vLight + mix(f0, f90, MEAN_FRESNEL) * vBase.rgb;
#endif
    vec3 shown = untoned ? clamp(radiance * gain * exposure, 0.0, 1e4) : toneMap(radiance, gain * exposure, neutral);
#endif

#ifdef LAYERED
    gl_FragColor = filtering ? vec4(mix(vec3(1.0), through, opacity), 1.0) : vec4(shown * opacity, opacity);
#elif defined(PICTURE)
    gl_FragColor = vec4(shown, nearness());
#else
    gl_FragColor = vec4(untoned ? shown : srgbEncode(shown), opacity);
#endif
}
