"""Cameras: completes those that a scene has, and chooses some if it has none."""
