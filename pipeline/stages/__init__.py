"""The stages of a bake, and the runner and cache around them."""
