// Blurs an evenly rough mirror's picture, once for each texel instead of each pixel. Follows reflections.glsl.
// The reflectance only weighs the taps here. The surface applies its own.

uniform vec4 picturePlane;  // as in nearness.glsl, and likewise the next
uniform mat3 rayFromPixel;
uniform vec3 eye;  // the mirrored one
uniform vec3 mirrorFinish;  // f0, f90 and alpha
out vec4 color;

void main() {
    vec3 n = picturePlane.xyz, ray = normalize(rayFromPixel * vec3(gl_FragCoord.xy, 1.0));
    ray = normalize(ray + n * max(MIN_VIEW_COSINE - dot(ray, n), 0.0));  // texels past the horizon
    float eyeDistance = picturePlane.w / dot(ray, n);
    Lobe lobe = lobeAround(n, -reflect(ray, n), vec3(mirrorFinish.x), mirrorFinish.y, mirrorFinish.z);
    vec3 reflected = fromMirror(eye + eyeDistance * ray, eyeDistance, lobe) / mirrorScale.y;
    color = vec4(reflected / max(reflectance(lobe, dot(ray, n)), 1e-4), 1.0);
}
