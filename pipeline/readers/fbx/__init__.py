"""Autodesk FBX, parsed by ufbx."""
