// The page draws opaque things twice over. Antialiasing averages displayed values, which keeps a lamp's edge
// smooth. Glass needs the linear light behind it, which it filters and adds to; it marks its pixels in alpha.

layout(location = 0) out vec4 displayed;
layout(location = 1) out vec4 linear;

const float BRIGHTEST = 64.0;  // well inside a half float

void writeOpaque(vec3 exposed, float coverage) {
    displayed = vec4(srgbEncode(finish(exposed)), coverage);
    linear = vec4(exposed * min(1.0, BRIGHTEST / max(max(exposed.r, exposed.g), max(exposed.b, 1.0))), 0.0);
}
