// Sharp reflections, from pictures of the bake that the viewer has drawn. For fragment shaders; follows lighting.glsl,
// and strays.glsl if MENDING.
// A picture's alpha is its `nearness`: 0 for the sky.
// The viewer defines MIRRORED, PROBED or both for the pictures that it has, and BLURRED unless the finish is clear.
// With PREBLURRED, the mirror's picture has been through blur.frag.
// Where a reflection is FAINT, its probe is read with less care, and if it is SATIN too, so is its mirror.

#if __VERSION__ < 130
#define PLANE_AT texture2DLod
#define CUBE_AT textureCubeLod
#define PLANE texture2D
#else
#define PLANE_AT textureLod
#define CUBE_AT textureLod
#define PLANE texture
#endif

// As in pipeline/shading/reflections.py.
const float FULLY_SHARP_ROUGHNESS = 0.2, NEVER_SHARP_ROUGHNESS = 0.3, MIN_LAMP_ALPHA = 0.002;
const float PROBE_HALFWAY = 1.0;  // metres: a probe's nearness is 1/2 at this distance
#ifdef SATIN
const int MIRROR_TAPS = 6;
#else
const int MIRROR_TAPS = 12;
#endif
#ifdef FAINT
const int PROBE_TAPS = 4;
#else
const int PROBE_TAPS = 12;
#endif
const int MARCH_STEPS = 8, HALVINGS = 5;
const float MARCH_BLUR = 1.0 / 128.0;  // radians: the last halving's width, over which outlines must be smooth
const float TAIL_REACHED = 0.91;  // taps stop short of GGX's endless tail
const float LEAST_BLUR = 0.3;  // texels: a narrower lobe takes one tap
const float PIXEL_BLUR = 2.0;  // a reflection turns twice as fast as the normal
const float GUESS_BLUR = 0.2;  // radians: a first guess of distance should not catch on outlines
const float MOST_PIXEL_BLUR = 0.25;  // radians: with more, every outline would catch the window, and glow
const float CONTACT_TEXELS = 1.5;
// The nearness from which a thing stands on the mirror. A blurred picture has wider texels.
#ifdef BLURRED
const vec2 CONTACT = vec2(0.75, 0.95);
#else
const vec2 CONTACT = vec2(0.93, 0.98);
#endif
const float TAP_OVERLAP = 0.7;  // a filtered texel is wider than its spacing
const mat2 GOLDEN_TURN = mat2(-0.73736888, 0.67549029, -0.67549029, -0.73736888);

uniform samplerCube probeMap;
uniform vec3 probePlace;
uniform vec2 probeScale;  // texels in a radian, and radiance for each stored unit

uniform sampler2D mirrorMap;
uniform mat4 mirrorMatrix;  // from the scene to texture coordinates, times w
uniform vec4 mirrorBounds;  // the lowest and the highest coordinates that were drawn
uniform vec2 mirrorTexel;  // its size, if alpha holds the tags of strays.glsl; else 0
uniform vec3 mirrorNormal;
uniform vec3 mirrorScale;  // as probeScale; then the picture's share against the probe's

float sharpShare(float roughness) {
    return 1.0 - smoothstep(FULLY_SHARP_ROUGHNESS, NEVER_SHARP_ROUGHNESS, roughness);
}

struct Lobe {
    vec3 n, v;
    vec3 forward, side;  // along the surface: in the plane of v, and across it
    vec3 f0;
    float f90, alpha;
    float width;  // radians for each unit of slope
};

Lobe lobeAround(vec3 n, vec3 v, vec3 f0, float f90, float alpha) {
    vec3 side = normalize(cross(v, n) + vec3(1e-6, 2e-6, 3e-6));
    // At a slant the lobe is narrower across. Round taps follow that, nearly.
    return Lobe(n, v, cross(n, side), side, f0, f90, alpha, alpha * (0.2 + 1.8 * abs(dot(n, v))));
}

vec3 reflectance(Lobe lobe, float cosine) {
    return mix(lobe.f0, vec3(lobe.f90), schlick(clamp(cosine, MIN_VIEW_COSINE, 1.0)));
}

struct Tap {
    vec3 direction;
    vec4 weight;  // with the reflectance, and without
    float width;  // that it stands for, in the lobe's widths
};

// Tap i of a spiral over GGX's slopes. The tail gets more than its share, since a lamp glows far out into it.
Tap blurTap(Lobe lobe, int i, int taps, vec2 heading) {
    float stride = TAIL_REACHED / float(taps), rest = 1.0 - (float(i) + 0.5) * stride;
    vec2 slope = heading * lobe.alpha * sqrt(1.0 - rest * rest) / rest;
    vec3 h = normalize(lobe.n + slope.x * lobe.forward + slope.y * lobe.side);
    float vh = dot(lobe.v, h);
    vec3 direction = 2.0 * vh * h - lobe.v;
    float unmasked = clamp(dot(direction, lobe.n) / lobe.alpha, 0.0, 1.0);
    float weight = rest * max(vh, 0.0) * unmasked + 1e-6;
    float width = TAP_OVERLAP * sqrt(6.2831853 * stride / rest) / rest;
    return Tap(direction, weight * vec4(reflectance(lobe, vh), 1.0), width);
}

vec4 mirrorAt(vec4 place, float texels) {
    vec2 at = clamp(place.xy / max(place.w, 1e-6), mirrorBounds.xy, mirrorBounds.zw);
#if defined(BLURRED) && !defined(PREBLURRED)
    return PLANE_AT(mirrorMap, at, log2(max(texels, 1.0)));
#else
    return PLANE(mirrorMap, at);  // a software renderer pays four times as much for a chosen level
#endif
}

#ifdef MENDING
vec3 mendedMirror(vec4 own, vec4 place, vec2 across) {
    vec4 stride = vec4(across * place.w, 0.0, 0.0);
    vec4 before = mirrorAt(place - stride, 0.0), after = mirrorAt(place + stride, 0.0);
    return mended(own, before, after, strayness(own, before, after));
}
#endif

// A mirror's nearness is the share of the way to what it shows that lies before the mirror. The rest blurs.
vec3 fromMirror(vec3 point, float eyeDistance, Lobe lobe) {
    vec4 onward = mirrorMatrix * vec4(reflect(-lobe.v, lobe.n), 0.0);
#ifdef PREBLURRED
    vec4 sharpest = mirrorAt(onward, 0.0);
#else
    // Past the foot of a wall the picture shows the outside, so there it is read a little higher up the wall.
    vec4 lift = mirrorMatrix * vec4(lobe.n * CONTACT_TEXELS / mirrorScale.x, 0.0);
    float nearness = mirrorAt(onward + lift, 0.0).a;
    lift *= smoothstep(CONTACT.x, CONTACT.y, nearness);
    onward += lift;
    vec4 sharpest = mirrorAt(onward, 0.0);
#ifdef BLURRED
    float texels = lobe.width * mirrorScale.x;
    if (texels > LEAST_BLUR) {
        float beyond = 1.0 - mirrorAt(onward, 3.0 * texels * (1.0 - nearness)).a;
        vec4 start = mirrorMatrix * vec4(point, 1.0) * (1.0 - beyond) + eyeDistance * lift, sum = vec4(0.0);
        vec2 heading = vec2(1.0, 0.0);
        for (int i = 0; i < MIRROR_TAPS; i++) {
            Tap tap = blurTap(lobe, i, MIRROR_TAPS, heading);
            vec4 place = start + mirrorMatrix * vec4(beyond * eyeDistance * tap.direction, 0.0);
            sum += tap.weight * vec4(mirrorAt(place, tap.width * texels * beyond).rgb, 1.0);
            heading = GOLDEN_TURN * heading;
        }
        return sum.rgb * (mirrorScale.y / sum.a);
    }
#elif defined(MENDING)
    sharpest.rgb = mendedMirror(sharpest, onward, vec2(mirrorTexel.x, 0.0));
    sharpest.rgb = mendedMirror(sharpest, onward, vec2(0.0, mirrorTexel.y));
#endif
#endif
    return reflectance(lobe, dot(lobe.n, lobe.v)) * sharpest.rgb * mirrorScale.y;
}

// Positive once a ray has gone behind what the probe sees. Seen from the probe, the ray starts at `start`,
// and has reached mix(start, onward, way) / (1 - way).
float probeGap(vec3 start, vec3 onward, float way, float level) {
    vec3 towards = mix(start, onward, way);
    float halfway = PROBE_HALFWAY * (1.0 - way);
    return CUBE_AT(probeMap, towards, level).a - halfway / (halfway + length(towards));
}

// Narrows a stretch (way, gap, way, gap) in which the gap turns positive.
vec4 narrowed(vec4 stretch, vec3 start, vec3 onward, float level) {
    for (int i = 0; i < HALVINGS; i++) {
        float way = 0.5 * (stretch.x + stretch.z), gap = probeGap(start, onward, way, level);
        stretch = gap < 0.0 ? vec4(way, gap, stretch.zw) : vec4(stretch.xy, way, gap);
    }
    return stretch;
}

// 1 where the gap jumps: the ray has then passed behind an outline, and met nothing. A surface's slope is about 1.
float outlined(vec4 stretch) {
    return smoothstep(3.0, 8.0, (stretch.w - stretch.y) / max(stretch.z - stretch.x, 1e-6));
}

// The `way` at which the ray first meets a surface (after Szirmay-Kalos et al. 2005).
float probeHit(vec3 start, vec3 onward, float level) {
    // A start that lies on a surface in the picture counts as before it.
    vec2 last = vec2(0.0, probeGap(start, onward, 0.0, level) - 0.01);
    vec4 first = vec4(1.0), second = vec4(1.0);
    for (int i = 1; i <= MARCH_STEPS; i++) {
        float way = float(i) / float(MARCH_STEPS), gap = probeGap(start, onward, way, level);
        if (last.y < 0.0 && gap >= 0.0) {
            if (first.x == 1.0) first = vec4(last, way, gap);
            else if (second.x == 1.0) second = vec4(last, way, gap);
        }
        last = vec2(way, gap);
    }
    vec4 hit = narrowed(first, start, onward, level);
    if (outlined(hit) > 0.5 && second.x < 1.0) hit = narrowed(second, start, onward, level);
    float way = mix(hit.x, hit.z, clamp(hit.y / min(hit.y - hit.w, -1e-6), 0.0, 1.0));
    // What lies behind an outline is unknown, and most like what lies just beside it.
    return max(way - outlined(hit) * exp2(level) / probeScale.x, 0.0);
}

// A better `way`: where the ray leaves the sphere through the surface that the probe sees at this one.
float probeGuess(vec3 start, vec3 onward, float way, float level) {
    float nearness = CUBE_AT(probeMap, mix(start, onward, way), level).a, reach2 = dot(onward, onward);
    float radius = PROBE_HALFWAY / max(nearness, 1e-3) - PROBE_HALFWAY, cosine = dot(start, onward) / reach2;
    float reaches = max(sqrt(max(cosine * cosine - 1.0 + radius * radius / reach2, 0.0)) - cosine, 1.0);
    return reaches / (1.0 + reaches);
}

// `pixelTurn` is the angle by which the normal turns from one pixel to the next.
vec3 fromProbe(vec3 point, Lobe lobe, float pixelTurn) {
    vec3 start = point - probePlace;
    float reach = length(start) + 1e-4;
    vec3 onward = reach * reflect(-lobe.v, lobe.n);
    float pixel = max(min(PIXEL_BLUR * pixelTurn, MOST_PIXEL_BLUR) * probeScale.x, 1.0);
    float texels = lobe.width * probeScale.x;
#if defined(FAINT) && defined(BLURRED)
    // Blur hides the parallax of a floor, which is too wide for one probe.
    if (mirrorNormal != vec3(0.0)) pixel = max(pixel, GUESS_BLUR * dot(lobe.n, lobe.v) * probeScale.x);
#endif
#ifdef FAINT
    float way = probeGuess(start, onward, 1.0, log2(GUESS_BLUR * probeScale.x));
#ifndef SATIN
    way = probeGuess(start, onward, way, log2(max(texels, pixel)));
#endif
#else
    float way = probeHit(start, onward, log2(max(max(texels, 1.0), MARCH_BLUR * probeScale.x)));
#endif
    vec3 centre = mix(start, onward, way);
#ifdef BLURRED
    if (texels > LEAST_BLUR) {
        texels *= way * reach / length(centre);
        vec4 sum = vec4(0.0);
        vec2 heading = vec2(1.0, 0.0);
        for (int i = 0; i < PROBE_TAPS; i++) {
            Tap tap = blurTap(lobe, i, PROBE_TAPS, heading);
            vec3 towards = mix(start, reach * tap.direction, way);
            sum += tap.weight * vec4(CUBE_AT(probeMap, towards, log2(max(tap.width * texels, pixel))).rgb, 1.0);
            heading = GOLDEN_TURN * heading;
        }
        return sum.rgb * (probeScale.y / sum.a);
    }
#endif
    return reflectance(lobe, dot(lobe.n, lobe.v)) * CUBE_AT(probeMap, centre, log2(pixel)).rgb * probeScale.y;
}

// What the surface reflects of the bake. `enclosure` is the light and the share of what is too near for the probe.
vec3 reflectedPicture(vec3 point, vec3 eye, Lobe lobe, float pixelTurn, vec4 enclosure) {
#if defined(MIRRORED) && !defined(PROBED)
    return fromMirror(point, distance(eye, point), lobe);
#else
    vec3 nearby = reflectance(lobe, dot(lobe.n, lobe.v)) * enclosure.rgb;
    vec3 reflected = fromProbe(point, lobe, pixelTurn) * (1.0 - enclosure.a) + nearby;
#ifdef MIRRORED
    reflected = mix(reflected, fromMirror(point, distance(eye, point), lobe), mirrorScale.z);
#endif
    return reflected;
#endif
}

// What a real lamp gives, for each unit of illuminance. The lobe is no narrower than a pixel, or it would sparkle.
vec3 lampLobe(Lobe lobe, vec3 l, float pixelTurn) {
    vec3 n = lobe.n, v = lobe.v, h = normalize(v + l);
    float own = max(lobe.alpha, MIN_LAMP_ALPHA), alpha2 = min(own * own + 0.02 * pixelTurn * pixelTurn, 1.0);
    float nv = max(dot(n, v), MIN_VIEW_COSINE), nl = max(dot(n, l), 0.0);
    vec3 tilt = cross(n, h);  // 1 - (n.h)^2 would lose so narrow a lobe to rounding
    float spread = mix(alpha2, 1.0, dot(tilt, tilt));
    float masking = nl * sqrt(nv * nv * (1.0 - alpha2) + alpha2) + nv * sqrt(nl * nl * (1.0 - alpha2) + alpha2);
    return reflectance(lobe, dot(v, h)) * 0.15915494 * alpha2 * nl / (spread * spread * masking);
}
