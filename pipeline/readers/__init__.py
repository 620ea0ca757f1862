"""Model, image and sky files to plain data."""
