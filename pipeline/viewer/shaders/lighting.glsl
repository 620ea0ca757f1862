// The lighting models of pipeline/shading, as plain functions for GLSL 1.20 and GLSL ES 3.00.
// The file that includes this one gives the version and the precision.
// nv, nl and vl are cosines between the normal, the direction to the eye and the direction to the light.

const float MIN_ALPHA = 0.04;
const float MIN_VIEW_COSINE = 0.02;
const float MEAN_FRESNEL = 1.0 / 21.0;

// Bytes arrive normalised, in [0, 1]. Unpack at the vertices, then interpolate.
vec3 unpackRgbe(vec4 bytes) {
    return bytes.rgb * 255.0 * exp2((floor(bytes.a * 255.0 + 0.5) - 160.0) / 4.0);
}

vec4 unpackWeights(vec4 bytes) {
    return bytes * bytes;
}

// The irradiance vector of the beam in a vertex's light, as `unpack_beams` gives it, times the sum of that light.
vec3 unpackBeam(vec4 bytes, vec3 normal, vec3 light) {
    vec3 lean = (bytes.xyz * 255.0 - 128.0) / 127.0;
    return lean * (light.r + light.g + light.b) / (max(1.0 - length(lean), 0.02) + max(dot(lean, normal), 0.0));
}

// `light` is a point if w is 1, and a unit direction to the light if w is 0.
vec3 towardsLight(vec4 light, vec3 point) {
    return light.xyz - light.w * point;
}

vec3 toLight(vec4 light, vec3 point) {
    return normalize(towardsLight(light, point));
}

float halfCosineSquared(float nv, float nl, float vl) {
    float rise = max(nv + nl, 0.0);
    return min(rise * rise / (2.0 + 2.0 * vl + 1e-6), 1.0);
}

// OpenGL's specular term. Like OpenGL, it takes nv as it is, even when negative.
float blinnLobe(float nv, float nl, float vl, float shininess) {
    return nl > 0.0 ? pow(max(halfCosineSquared(nv, nl, vl), 1e-20), 0.5 * shininess) : 0.0;
}

// D V n.l of GGX, without Fresnel, averaged over a round light. nv must be positive.
float sphereLobe(float nv, float nl, float vl, float alpha2, float size2) {
    float lit = max(nl, 0.0);
    float nh2 = halfCosineSquared(nv, lit, vl);
    float vh2 = max(0.5 + 0.5 * vl, 1e-6);
    float stretch = inversesqrt(vh2 + size2 * (1.0 - vh2));
    float tilt2 = 1.0 - nh2;
    float across2 = max(1.0 - nv * nv - nl * nl - vl * vl + 2.0 * nv * nl * vl, 0.0);
    float roundTilt2 = stretch * max(tilt2 - 0.25 * (1.0 - size2) * across2 / vh2, 0.0);
    float area = size2 * stretch;
    float spread = tilt2 + alpha2;
    float edge2 = area * spread / (roundTilt2 + alpha2);
    float outside = nh2 * alpha2 + tilt2 - edge2;
    float softness = (spread + edge2) / (spread + area);
    float root = sqrt(outside * outside + 4.0 * alpha2 * area * softness);
    float masking = lit * sqrt(nv * nv * (1.0 - alpha2) + alpha2) + nv * sqrt(lit * lit * (1.0 - alpha2) + alpha2);
    return 0.31830989 * softness * alpha2 * lit / (root * (root + outside) * masking);
}

// A disc seen in the mirror direction.
float cardLobe(float nv, float nl, float vl, float alpha2, float size2) {
    float area = size2 / (1.0 - 2.0 * size2);
    float outside = alpha2 + 0.5 - nv * nl + 0.5 * vl - area;
    float root = sqrt(outside * outside + 4.0 * alpha2 * area);
    return 0.15915494 * alpha2 / (root * (root + outside));
}

float schlick(float cosine) {
    float x = 1.0 - cosine;
    return x * x * x * x * x;
}

float lobeFresnel(float vl) {
    return schlick(sqrt(max(0.5 + 0.5 * vl, 0.0)));
}

float lightAlpha2(float alpha, float width) {
    float own = max(alpha, MIN_ALPHA);
    return min(own * own + width * width, 1.0);
}

float ambientFresnel(float nv, float alpha) {
    return schlick(nv) * (1.0 - alpha) * (1.0 - alpha);
}

// What one light of the extended fit gives, before its colour and its weight: the lobe, and Fresnel's share.
// To spare uniforms, a card's radius comes negated, and never 0.
vec2 extendedLobe(vec3 n, vec3 v, vec3 towards, float alpha, float width, float radius) {
    float distance2 = dot(towards, towards) + 1e-30;
    vec3 l = towards * inversesqrt(distance2);
    float nv = max(dot(n, v), MIN_VIEW_COSINE), nl = dot(n, l), vl = dot(v, l);
    float alpha2 = lightAlpha2(alpha, width);
    float size2 = radius * radius / (4.0 * distance2 + 3.0 * radius * radius);
    if (radius < 0.0) return vec2(cardLobe(nv, nl, vl, alpha2, size2), ambientFresnel(nv, alpha));
    return vec2(sphereLobe(nv, nl, vl, alpha2, size2), lobeFresnel(vl));
}

// Khronos PBR Neutral, on exposed linear colour.
vec3 neutralCurve(vec3 color) {
    const float knee = 0.76;
    float low = min(min(color.r, color.g), min(color.b, 0.08));
    color -= low - 6.25 * low * low;
    float peak = max(max(color.r, color.g), max(color.b, knee));
    float newPeak = 1.0 - (1.0 - knee) * (1.0 - knee) / (peak + 1.0 - 2.0 * knee);
    return mix(vec3(newPeak), color * (newPeak / peak), 1.0 / (0.15 * (peak - newPeak) + 1.0));
}

vec3 srgbEncode(vec3 color) {
    vec3 x = clamp(color, 0.0, 1.0);
    return mix(1.055 * pow(max(x, 1e-6), vec3(1.0 / 2.4)) - 0.055, 12.92 * x, step(x, vec3(0.0031308)));
}

vec3 srgbDecode(vec3 encoded) {
    vec3 x = max(encoded, 0.0);
    return mix(pow((x + 0.055) / 1.055, vec3(2.4)), x / 12.92, step(x, vec3(0.04045)));
}

// Radiance to linear light in [0, 1].
vec3 toneMap(vec3 radiance, float exposure, bool neutral) {
    vec3 exposed = max(radiance * exposure, 0.0);
    return min(neutral ? neutralCurve(exposed) : exposed, 1.0);
}

// Radiance to displayed values.
vec3 displayEncode(vec3 radiance, float exposure, bool neutral) {
    return srgbEncode(toneMap(radiance, exposure, neutral));
}

// Where a unit direction lies in an equirectangular sky, with (0, 0) at its top left.
vec2 skyCoordinates(vec3 direction) {
    return vec2(0.5 + atan(direction.z, direction.x) * 0.15915494, acos(clamp(direction.y, -1.0, 1.0)) * 0.31830989);
}
