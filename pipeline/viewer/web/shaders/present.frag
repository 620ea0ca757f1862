// Puts the two targets of targets.glsl on the canvas. Follows exposure.glsl and strays.glsl.

uniform sampler2D displayedTarget, linearTarget;
uniform bool layered;
out vec4 color;

vec4 displayedAt(ivec2 pixel, int right, int up) {
    return texelFetch(displayedTarget, clamp(pixel + ivec2(right, up), ivec2(0), textureSize(displayedTarget, 0) - 1), 0);
}

void main() {
    ivec2 pixel = ivec2(gl_FragCoord.xy);
    vec4 own = displayedAt(pixel, 0, 0);
    color = vec4(mended(own, displayedAt(pixel, -1, 0), displayedAt(pixel, 1, 0), displayedAt(pixel, 0, -1), displayedAt(pixel, 0, 1)), 1.0);
    if (layered) {
        vec4 linear = texelFetch(linearTarget, pixel, 0);
        if (linear.a > 0.0) color.rgb = srgbEncode(finish(linear.rgb));
    }
}
