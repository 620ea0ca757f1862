"""Cutting, refining and decimating triangle meshes."""
