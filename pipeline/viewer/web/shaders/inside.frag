// The back of a solid. Follows targets.glsl.

void main() {
    writeOpaque(vec3(0.0), 1.0);
}
