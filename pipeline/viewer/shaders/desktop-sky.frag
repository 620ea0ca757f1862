uniform sampler2D sky;  // already times the baked exposure, which keeps it within half floats
uniform float gain;
uniform bool neutral;
varying vec3 vDirection;

void main() {
    gl_FragColor = vec4(displayEncode(texture2D(sky, skyCoordinates(normalize(vDirection))).rgb, gain, neutral), 1.0);
}
