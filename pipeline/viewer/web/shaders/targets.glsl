// The page draws opaque things twice over. Antialiasing averages displayed values, which keeps a lamp's edge
// smooth. Glass needs the linear light behind it, which it filters and adds to; it marks its pixels in alpha.
// A reflection's PICTURE holds linear light alone, with its nearness in alpha if that is needed.
// Otherwise alpha is the tag of strays.glsl. Follows that and nearness.glsl.

#ifdef PICTURE
out vec4 linear;
uniform bool tagged;  // a clear mirror needs the nearness only of what touches it
const float TOUCHING = 0.97, TAG_ROOM = 0.9;
const float BRIGHTEST = 16000.0;  // four samples still add up within a half float
#else
layout(location = 0) out vec4 displayed;
layout(location = 1) out vec4 linear;
const float BRIGHTEST = 64.0;  // well inside a half float
#endif

vec3 dimmed(vec3 exposed) {
    return exposed * min(1.0, BRIGHTEST / max(max(exposed.r, exposed.g), max(exposed.b, 1.0)));
}

void writeOpaque(vec3 exposed, float tag) {
#ifdef PICTURE
    float near = nearness();
    linear = vec4(dimmed(exposed), tagged && near < TOUCHING ? TAG_ROOM * tag : near);
#else
    displayed = vec4(srgbEncode(finish(exposed)), tag);
    linear = vec4(dimmed(exposed), 0.0);
#endif
}

void writeLayer(vec4 color) {
#ifndef PICTURE
    displayed = vec4(0.0);
#endif
    linear = color;
}
