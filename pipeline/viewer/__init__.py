"""The desktop viewer, the web viewer and the shader code that they share."""
