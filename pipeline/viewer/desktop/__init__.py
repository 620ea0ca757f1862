"""A window on a walkthrough, through glfw and OpenGL 2.1."""
