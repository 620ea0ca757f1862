// Sharp reflections, from pictures of the bake that the viewer has drawn. For fragment shaders; follows lighting.glsl.
// A picture's alpha is its `nearness`: 0 for the sky.

#if __VERSION__ < 130
#define PLANE_AT texture2DLod
#define CUBE_AT textureCubeLod
#else
#define PLANE_AT textureLod
#define CUBE_AT textureLod
#endif

// As in pipeline/shading/reflections.py.
const float FULLY_SHARP_ROUGHNESS = 0.2, NEVER_SHARP_ROUGHNESS = 0.3, MIN_LAMP_ALPHA = 0.002;
const float PROBE_HALFWAY = 1.0;  // metres: a probe's nearness is 1/2 at this distance
const int BLUR_TAPS = 12;
const float TAP_STEP = 1.0 / (float(BLUR_TAPS) + 1.2);  // stops short of GGX's endless tail
const float LEAST_BLUR = 0.3;  // texels: a narrower lobe takes one tap
const mat2 GOLDEN_TURN = mat2(-0.73736888, 0.67549029, -0.67549029, -0.73736888);

uniform samplerCube probeMap;
uniform vec3 probePlace;
uniform vec2 probeScale;  // texels in a radian, and radiance for each stored unit

uniform sampler2D mirrorMap;
uniform mat4 mirrorMatrix;  // from the scene to texture coordinates, times w
uniform vec4 mirrorBounds;  // the lowest and the highest coordinates that were drawn
uniform vec3 mirrorNormal;
uniform vec3 mirrorScale;  // as probeScale; then the picture's share against the probe's

float sharpShare(float roughness) {
    return 1.0 - smoothstep(FULLY_SHARP_ROUGHNESS, NEVER_SHARP_ROUGHNESS, roughness);
}

// The directions that GGX reflects: centre + alpha * (x * along + y * across), for a tap's slope (x, y).
struct Lobe {
    vec3 centre, along, across;
    vec2 height;  // above the surface: the centre's, and its change with alpha * x
    float alpha;
    float width;  // radians for each unit of slope
};

Lobe lobeAround(vec3 n, vec3 v, float alpha) {
    float nv = max(dot(n, v), MIN_VIEW_COSINE);
    vec3 centre = reflect(-v, n), side = normalize(cross(centre, n) + vec3(1e-6, 2e-6, 3e-6));
    vec3 along = 2.0 * cross(side, centre);
    // At a slant the lobe is narrower across. Round taps lean to the long way, or they would leave gaps.
    return Lobe(centre, along, 2.0 * nv * side, vec2(nv, dot(along, n)), alpha, alpha * (0.8 + 1.2 * nv));
}

// Tap i of a spiral over GGX's slopes, for an alpha of 1: x, y, the width that it stands for, and its weight.
// The tail gets more than its share of taps, since a lamp glows far out into it.
vec4 blurTap(Lobe lobe, int i, vec2 heading) {
    float rest = 1.0 - (float(i) + 0.5) * TAP_STEP;
    vec2 slope = heading * sqrt(1.0 - rest * rest) / rest;
    float above = clamp(1.0 + lobe.height.y * lobe.alpha * slope.x / lobe.height.x, 0.0, 2.0);
    return vec4(slope, sqrt(6.2831853 * TAP_STEP / rest) / rest, rest * above);
}

vec4 mirrorAt(vec4 place, float texels) {
    vec2 at = clamp(place.xy / max(place.w, 1e-6), mirrorBounds.xy, mirrorBounds.zw);
    return PLANE_AT(mirrorMap, at, log2(max(texels, 1.0)));
}

// A mirror's nearness is the share of the way to what it shows that lies before the mirror. The rest blurs.
vec3 mirrorPicture(vec3 point, float eyeDistance, Lobe lobe) {
    vec4 start = mirrorMatrix * vec4(point, 1.0), onward = mirrorMatrix * vec4(eyeDistance * lobe.centre, 0.0);
    vec4 sharpest = mirrorAt(onward, 0.0);
    float texels = lobe.width * mirrorScale.x;
    if (texels < LEAST_BLUR) return sharpest.rgb * mirrorScale.y;

    float beyond = 1.0 - mirrorAt(onward, 3.0 * texels * (1.0 - sharpest.a)).a;
    vec4 centre = mix(start, onward, beyond);
    vec4 along = mirrorMatrix * vec4(beyond * eyeDistance * lobe.alpha * lobe.along, 0.0);
    vec4 across = mirrorMatrix * vec4(beyond * eyeDistance * lobe.alpha * lobe.across, 0.0);
    vec4 sum = vec4(0.0);
    vec2 heading = vec2(1.0, 0.0);
    for (int i = 0; i < BLUR_TAPS; i++) {
        vec4 tap = blurTap(lobe, i, heading);
        sum += tap.w * vec4(mirrorAt(centre + tap.x * along + tap.y * across, tap.z * texels * beyond).rgb, 1.0);
        heading = GOLDEN_TURN * heading;
    }
    return sum.rgb * (mirrorScale.y / sum.a);
}

// Positive once a ray has gone behind what the probe sees. Seen from the probe, the ray starts at `start`,
// and has reached mix(start, onward, way) / (1 - way).
float probeGap(vec3 start, vec3 onward, float way, float level) {
    vec3 towards = mix(start, onward, way);
    float halfway = PROBE_HALFWAY * (1.0 - way);
    return CUBE_AT(probeMap, towards, level).a - halfway / (halfway + length(towards));
}

// Narrows a stretch (way, gap, way, gap) in which the gap turns positive.
vec4 narrowed(vec4 stretch, vec3 start, vec3 onward, float level, int halvings) {
    for (int i = 0; i < halvings; i++) {
        float way = 0.5 * (stretch.x + stretch.z), gap = probeGap(start, onward, way, level);
        stretch = gap < 0.0 ? vec4(way, gap, stretch.zw) : vec4(stretch.xy, way, gap);
    }
    return stretch;
}

// Whether the gap jumps: the ray has then passed behind an outline, and met nothing.
bool isOutline(vec4 stretch) {
    return stretch.w - stretch.y > 0.02 + 3.0 * (stretch.z - stretch.x);
}

// The `way` at which the ray first meets a surface (after Szirmay-Kalos et al. 2005).
float probeHit(vec3 start, vec3 onward, float level, int steps) {
    // A start that lies on a surface in the picture counts as before it.
    vec2 last = vec2(0.0, probeGap(start, onward, 0.0, level) - 0.01);
    vec4 first = vec4(1.0), second = vec4(1.0);
    for (int i = 1; i <= steps; i++) {
        float way = float(i) / float(steps), gap = probeGap(start, onward, way, level);
        if (last.y < 0.0 && gap >= 0.0) {
            if (first.x == 1.0) first = vec4(last, way, gap);
            else if (second.x == 1.0) second = vec4(last, way, gap);
        }
        last = vec2(way, gap);
    }
    vec4 hit = narrowed(first, start, onward, level, steps / 2);
    if (isOutline(hit) && second.x < 1.0) hit = narrowed(second, start, onward, level, steps / 2);
    // What lies behind an outline is unknown, and most like what lies just beside it.
    if (isOutline(hit)) return max(hit.x - exp2(level) / probeScale.x, 0.0);
    return mix(hit.x, hit.z, clamp(hit.y / min(hit.y - hit.w, -1e-6), 0.0, 1.0));
}

// `pixelTurn` is the angle by which the normal turns from one pixel to the next.
vec3 probePicture(vec3 point, Lobe lobe, float pixelTurn, int steps) {
    vec3 start = point - probePlace;
    float reach = length(start) + 1e-4;
    float pixel = 1.5 * pixelTurn * probeScale.x, texels = lobe.width * probeScale.x;
    float way = probeHit(start, reach * lobe.centre, log2(max(max(texels, pixel), 1.0)), steps);
    vec3 centre = mix(start, reach * lobe.centre, way);
    if (texels < LEAST_BLUR) return CUBE_AT(probeMap, centre, log2(max(pixel, 1.0))).rgb * probeScale.y;

    texels *= way * reach / length(centre);
    vec3 along = way * reach * lobe.alpha * lobe.along, across = way * reach * lobe.alpha * lobe.across;
    vec4 sum = vec4(0.0);
    vec2 heading = vec2(1.0, 0.0);
    for (int i = 0; i < BLUR_TAPS; i++) {
        vec4 tap = blurTap(lobe, i, heading);
        float level = log2(max(max(tap.z * texels, pixel), 1.0));
        sum += tap.w * vec4(CUBE_AT(probeMap, centre + tap.x * along + tap.y * across, level).rgb, 1.0);
        heading = GOLDEN_TURN * heading;
    }
    return sum.rgb * (probeScale.y / sum.a);
}

// The light that arrives in the lobe. A bright finish shows a probe's parallax, and gets more steps to find it.
vec3 sharpPicture(vec3 point, vec3 eye, vec3 n, float alpha, float pixelTurn, vec3 f0) {
    Lobe lobe = lobeAround(n, normalize(eye - point), alpha);
#if defined(MIRRORED) && !defined(PROBED)
    return mirrorPicture(point, distance(eye, point), lobe);
#else
    vec3 picture = probePicture(point, lobe, pixelTurn, max(f0.r, max(f0.g, f0.b)) > 0.2 ? 8 : 3);
#ifdef MIRRORED
    picture = mix(picture, mirrorPicture(point, distance(eye, point), lobe), mirrorScale.z);
#endif
    return picture;
#endif
}

// What a real lamp gives, for each unit of illuminance. The lobe is no narrower than a pixel, or it would sparkle.
vec3 lampLobe(vec3 n, vec3 v, vec3 l, vec3 f0, float f90, float alpha, float pixelTurn) {
    float own = max(alpha, MIN_LAMP_ALPHA), alpha2 = min(own * own + 0.02 * pixelTurn * pixelTurn, 1.0);
    float nv = max(dot(n, v), MIN_VIEW_COSINE), nl = max(dot(n, l), 0.0);
    vec3 tilt = cross(n, normalize(v + l));  // 1 - (n.h)^2 would lose so narrow a lobe to rounding
    float spread = mix(alpha2, 1.0, dot(tilt, tilt));
    float masking = nl * sqrt(nv * nv * (1.0 - alpha2) + alpha2) + nv * sqrt(nl * nl * (1.0 - alpha2) + alpha2);
    return mix(f0, vec3(f90), lobeFresnel(dot(v, l))) * 0.15915494 * alpha2 * nl / (spread * spread * masking);
}
