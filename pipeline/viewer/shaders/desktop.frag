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

void main() {
    vec4 color = BASE_COLOR * vColor;
    vec3 emission = EMISSION;
    vec3 texel = vec3(1.0);
    float metallic = METALLIC;
    float roughness = ROUGHNESS;
#ifdef BASE_MAP
    color *= lookUp(baseMap, 0);
    texel = lookUp(storedMap, 0).rgb;
#endif
#ifdef GLOSS_MAP
    vec4 gloss = lookUp(glossMap, 1);
    roughness *= gloss.g;
    metallic *= gloss.b;
#endif
#ifdef EMISSION_MAP
    emission *= lookUp(emissionMap, 2).rgb;
#endif

#if defined(MASK)
    // A one-pixel ramp about the cut-off, which becomes multisample coverage.
    float opacity = clamp((color.a - CUTOFF + 1e-4) / max(fwidth(color.a), 1e-5) + 0.5, 0.0, 1.0);
    if (opacity <= 0.0) discard;
#elif defined(BLEND)
    float opacity = color.a;
#else
    float opacity = 1.0;
#endif

    vec3 coat = COAT_F0 * mix(1.0, 2.0 / (1.0 + largest(COAT_F0)), TRANSMISSION);
    vec3 dielectric = color.rgb * (1.0 - metallic);
    vec3 albedo = dielectric * (1.0 - TRANSMISSION);
    vec3 through = dielectric * TRANSMISSION * (1.0 - largest(coat));
    vec3 f0 = mix(coat, color.rgb, metallic);
    vec3 f90 = vec3(mix(COAT_F90, 1.0, metallic));
    float alpha = roughness * roughness;
    vec3 n = normalize(vNormal);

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
#elif defined(EXTENDED)
    vec3 v = normalize(eye - vPosition);
    float fresnel = ambientFresnel(max(dot(n, v), MIN_VIEW_COSINE), alpha);
    vec3 reflected = mix(f0, f90, fresnel) * vBase.rgb;
    for (int group = 0; group < LIGHTS / 4; group++) {
        for (int i = 0; i < 4; i++) {
            vec3 towards = towardsLight(lights[8 * group + 2 * i], vPosition);
            vec4 lamp = lights[8 * group + 2 * i + 1];
            vec2 lobe = extendedLobe(n, v, towards, alpha, lamp.a, lights[2 * LIGHTS + group][i]);
            reflected += vWeights[group][i] * lamp.rgb * lobe.x * mix(f0, f90, lobe.y);
        }
    }
    vec3 radiance = emission + albedo * vLight + max(reflected, 0.0);
#else
    vec3 radiance = emission + albedo * vLight + mix(f0, f90, MEAN_FRESNEL) * vBase.rgb;
#endif
    vec3 shown = untoned ? clamp(radiance * gain * exposure, 0.0, 1e4) : toneMap(radiance, gain * exposure, neutral);
#endif

#ifdef LAYERED
    gl_FragColor = filtering ? vec4(mix(vec3(1.0), through, opacity), 1.0) : vec4(shown * opacity, opacity);
#else
    gl_FragColor = vec4(untoned ? shown : srgbEncode(shown), opacity);
#endif
}
