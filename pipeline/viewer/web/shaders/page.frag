// Follows surface.glsl and targets.glsl.

const int OPAQUE = 0, FILTER = 1, OVER = 2;
uniform int stage;

void main() {
    Shaded shaded = shade();
#ifdef BLENDED
    // Where a blended surface is wholly opaque it writes depth, so that dense foliage needs no sorting.
    bool solid = shaded.opacity > 0.995 && transmission == 0.0;
    if (solid != (stage == OPAQUE) || shaded.opacity == 0.0) discard;
#elif defined(MASKED) && defined(PICTURE)
    if (shaded.opacity < 0.5) discard;  // alpha is taken, and cannot give the coverage
#elif defined(MASKED)
    if (shaded.opacity == 0.0) discard;
#endif
    if (stage == OPAQUE) {
#if defined(MASKED) && !defined(PICTURE)
        writeOpaque(shaded.own, shaded.opacity);
#else
        writeOpaque(shaded.own, lightTag(exposure * (vLight + emission)));
#endif
    } else if (stage == FILTER) {
        writeLayer(vec4(mix(vec3(1.0), shaded.through, shaded.opacity), 1.0));
    } else {
        writeLayer(vec4(min(shaded.own, BRIGHTEST) * shaded.opacity, shaded.opacity));
    }
}
