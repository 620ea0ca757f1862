attribute vec3 position;  // a corner of the picture in clip space, on the far plane
varying vec3 vDirection;

void main() {
    gl_Position = vec4(position, 1.0);
    vec3 seen = vec3(position.x / gl_ProjectionMatrix[0][0], position.y / gl_ProjectionMatrix[1][1], -1.0);
    vDirection = seen * mat3(gl_ModelViewMatrix);
}
