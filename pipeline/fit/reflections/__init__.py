"""What viewers need to draw sharp reflections of the bake."""
