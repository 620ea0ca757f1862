// Puts the two targets of targets.glsl on the canvas. Follows exposure.glsl.

uniform sampler2D displayedTarget, linearTarget;
uniform bool layered;
out vec4 color;

void main() {
    ivec2 pixel = ivec2(gl_FragCoord.xy);
    color = vec4(texelFetch(displayedTarget, pixel, 0).rgb, 1.0);
    if (layered) {
        vec4 linear = texelFetch(linearTarget, pixel, 0);
        if (linear.a > 0.0) color.rgb = srgbEncode(finish(linear.rgb));
    }
}
