"""Pictures and films of a baked scene, without OpenGL."""
