// What the alpha of a reflection's picture holds, for reflections.glsl to read. For fragment shaders.

uniform vec4 picturePlane;  // a mirror's normal and the eye's depth behind it; for a probe, 0 and PROBE_HALFWAY
uniform mat3 rayFromPixel;  // its length is the distance for each unit of w

float nearness() {
    vec3 ray = rayFromPixel * vec3(gl_FragCoord.xy, 1.0) / max(gl_FragCoord.w, 1e-9);
    float way = picturePlane.xyz == vec3(0.0) ? picturePlane.w + length(ray) : dot(picturePlane.xyz, ray);
    return picturePlane.w / max(way, picturePlane.w);
}
