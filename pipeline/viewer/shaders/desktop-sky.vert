attribute vec3 position;  // a corner of the picture in clip space, on the far plane
uniform mat3 rayFromScreen;
varying vec3 vDirection;

void main() {
    gl_Position = vec4(position, 1.0);
    vDirection = rayFromScreen * vec3(position.xy, 1.0);
}
