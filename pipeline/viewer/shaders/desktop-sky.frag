uniform sampler2D sky;  // already times the baked exposure, which keeps it within half floats
uniform float gain;
uniform float alpha;  // 0 in a reflection's picture, where it is the nearness
uniform bool neutral;
uniform bool untoned;  // as in desktop.frag
varying vec3 vDirection;

void main() {
    vec3 exposed = min(gain * texture2D(sky, skyCoordinates(normalize(vDirection))).rgb, 1e4);
    gl_FragColor = vec4(untoned ? exposed : displayEncode(exposed, 1.0, neutral), alpha);
}
