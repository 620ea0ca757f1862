// Follows targets.glsl.

uniform sampler2D sky;  // times the baked exposure, to fit in half floats
uniform mat3 rayFromScreen;
in vec2 vScreen;

void main() {
    vec2 at = skyCoordinates(normalize(rayFromScreen * vec3(vScreen, 1.0)));
    vec3 radiance = textureLod(sky, at, 0.0).rgb / bakedExposure;
    float tag = lightTag(exposure * radiance);
    writeOpaque(expose(radiance), tag);
#ifdef PICTURE
    linear.a = tagged ? TAG_ROOM * tag : 0.0;
#endif
}
