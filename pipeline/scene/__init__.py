"""Plain scene data, and the readers and shapes that make it."""
