// Averages a pixel's samples after the display transform, which keeps the edge of a bright window smooth.

uniform sampler2DMS exposed;
uniform bool neutral;
out vec4 displayed;

void main() {
    vec3 total = vec3(0.0);
    for (int i = 0; i < SAMPLES; i++) {
        total += displayEncode(texelFetch(exposed, ivec2(gl_FragCoord.xy), i).rgb, 1.0, neutral);
    }
    displayed = vec4(total / float(SAMPLES), 1.0);
}
