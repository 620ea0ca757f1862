// Puts the two targets of targets.glsl on the canvas. Follows exposure.glsl and strays.glsl.

uniform sampler2D displayedTarget, linearTarget, depthTarget;
uniform bool layered;
out vec4 color;

#ifdef MENDING
const float STANDING_OFF = 1.02;  // a line this much nearer than both of its sides is a wire, and no crease
const int WIRE_REACH = 2;  // pixels along it: the depth is that of one sample, which may miss a wire

vec4 fetched(sampler2D target, ivec2 pixel) {
    return texelFetch(target, clamp(pixel, ivec2(0), textureSize(target, 0) - 1), 0);
}

float closeness(ivec2 pixel) {
    return 1.0 - fetched(depthTarget, pixel).r;
}

float straynessAt(ivec2 pixel, ivec2 across) {
    vec4 before = fetched(displayedTarget, pixel - across), after = fetched(displayedTarget, pixel + across);
    return strayness(fetched(displayedTarget, pixel), before, after);
}

vec3 mendedAcross(vec4 own, ivec2 pixel, ivec2 across) {
    vec4 before = fetched(displayedTarget, pixel - across), after = fetched(displayedTarget, pixel + across);
    float stray = strayness(own, before, after);
    // The gap between two dashes stands out from them too.
    if (stray > 0.0) stray *= 1.0 - min(straynessAt(pixel - across, across.yx), straynessAt(pixel + across, across.yx));
    for (int i = -WIRE_REACH; i <= WIRE_REACH && stray > 0.0; i++) {
        ivec2 along = pixel + i * across.yx;
        float sides = max(closeness(along - 2 * across), closeness(along + 2 * across));
        if (closeness(along) > STANDING_OFF * sides) stray = 0.0;
    }
    return mended(own, before, after, stray);
}
#endif

void main() {
    ivec2 pixel = ivec2(gl_FragCoord.xy);
    vec4 own = texelFetch(displayedTarget, pixel, 0);
    color = vec4(own.rgb, 1.0);
    if (layered) {
        vec4 linear = texelFetch(linearTarget, pixel, 0);
        if (linear.a > 0.0) color.rgb = srgbEncode(finish(linear.rgb));
    }
#ifdef MENDING
    // Glass changes a stray's colour too little to matter.
    color.rgb += mendedAcross(vec4(mendedAcross(own, pixel, ivec2(1, 0)), own.a), pixel, ivec2(0, 1)) - own.rgb;
#endif
}
