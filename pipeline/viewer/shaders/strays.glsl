// Mends stray samples, on a rasteriser that takes a sample's depth at the wrong place, as SwiftShader does.
// Along a crease, a face that is buried or outside then wins a sample or two. Such a face is lit quite unlike its
// surroundings, which a line in a texture is not. So alpha carries the light.

const float TAG_STOPS = 16.0, DARKEST_TAG = -8.0, BRIGHTEST_TAG = 4.0;  // from white
// By how many stops a pixel's mean must differ from both sides. A groove is darker than its sides, but not black.
const vec2 STRAY_DARK = vec2(0.5, 0.8), STRAY_BRIGHT = vec2(0.2, 0.4);
const float LEAST_KEPT = 0.48;  // of its sides' colour: two dark samples in four leave more

// Black gets the highest tag, so that a buried sample cannot cancel a sunlit one.
float lightTag(vec3 exposedLight) {
    float stops = log2(dot(exposedLight, vec3(1.0 / 3.0)) + 1e-9);
    return stops < DARKEST_TAG ? 1.0 : (min(stops, BRIGHTEST_TAG) - DARKEST_TAG) / TAG_STOPS;
}

// In [0, 1], from the pixels on either side. Colours have white at 1.
float strayness(vec4 pixel, vec4 before, vec4 after) {
    float darker = TAG_STOPS * (min(before.a, after.a) - pixel.a);
    float brighter = TAG_STOPS * (pixel.a - max(before.a, after.a));
    // A slat before a window is no stray.
    if (min(before.g, after.g) >= 1.0) return 0.0;
    // Nor is a groove, which is dim but not black, and darkens more samples than a stray does.
    float kept = dot(pixel.rgb, vec3(1.0)) / (min(dot(before.rgb, vec3(1.0)), dot(after.rgb, vec3(1.0))) + 1e-6);
    if (kept < LEAST_KEPT) darker = 0.0;
    return smoothstep(STRAY_DARK.x, STRAY_DARK.y, darker) + smoothstep(STRAY_BRIGHT.x, STRAY_BRIGHT.y, brighter);
}

vec3 mended(vec4 pixel, vec4 before, vec4 after, float stray) {
    return mix(pixel.rgb, clamp(pixel.rgb, min(before.rgb, after.rgb), max(before.rgb, after.rgb)), stray);
}
