"""Code that runs inside Blender 3.3 or later, with its Python. Of our other modules, it imports only `limits`."""
