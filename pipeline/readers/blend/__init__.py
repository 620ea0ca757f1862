"""Blender's own files, opened by Blender."""
