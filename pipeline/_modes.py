"""The names that the command line offers, apart from the code that is slow to import."""

STAGE_NAMES = ("scene", "mesh", "radiosity", "gather", "fit", "export", "compare")
BAKED_MODES = ("local", "diffuse", "paper", "refined", "portable", "extended")  # drawn from a walkthrough alone
MODES = (*BAKED_MODES, "gather", "pathtraced")
PICTURE_SUFFIXES, FILM_SUFFIXES = (".png", ".exr"), (".gif", ".webp", ".apng", ".mp4")
METHODS = ("two-pass", "display-list", "material", "fixed-specular", "shader")
