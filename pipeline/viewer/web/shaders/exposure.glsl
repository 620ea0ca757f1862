// The way from radiance to the screen, in two halves: layers are mixed between them. Follows lighting.glsl.

uniform float exposure;  // now
uniform float bakedExposure;
uniform bool neutral;
uniform bool toned;  // the mode is a fixed-function fit, whose colours have been through the tone curve

vec3 expose(vec3 radiance) {
    return toned ? toneMap(radiance, exposure, neutral) : radiance * exposure;
}

// Exposed colour to linear light in [0, 1].
vec3 finish(vec3 exposed) {
    return toneMap(exposed, 1.0, neutral && !toned);
}
