// Follows surface.glsl.

uniform bool filtering;  // the first of glass's two passes, which multiplies what lies behind
uniform bool encoded;  // the target holds sRGB values rather than linear light
out vec4 color;
const float MIDDLE_TONE = 0.24;  // where sRGB's slope is 1

void main() {
    Shaded shaded = shade();
#if defined(MASKED) || defined(BLENDED)
    if (shaded.opacity == 0.0) discard;
#endif
    vec3 linear = filtering ? mix(vec3(1.0), shaded.through, shaded.opacity) : finish(shaded.own);
    // Glass adds its own light to sRGB values, as much as would be right over a middle tone.
    vec3 behind = filtering ? vec3(0.0) : MIDDLE_TONE * shaded.through;
    color = vec4(encoded ? srgbEncode(linear + behind) - srgbEncode(behind) : linear, filtering ? 1.0 : shaded.opacity);
}
