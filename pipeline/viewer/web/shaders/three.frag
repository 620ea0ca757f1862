// Follows surface.glsl.

uniform bool filtering;  // the first of glass's two passes, which multiplies what lies behind
uniform bool encoded;  // the target holds sRGB values rather than linear light
out vec4 color;

void main() {
    Shaded shaded = shade();
#if defined(MASKED) || defined(BLENDED)
    if (shaded.opacity == 0.0) discard;
#endif
    vec3 linear = filtering ? mix(vec3(1.0), shaded.through, shaded.opacity) : finish(shaded.own);
    // Glass adds its reflection as it is: sRGB's slope is about 1 in the middle tones that it lands on.
    bool added = transmission > 0.0 && !filtering;
    color = vec4(encoded && !added ? srgbEncode(linear) : linear, filtering ? 1.0 : shaded.opacity);
}
