"""COLLADA, parsed by pycollada."""
