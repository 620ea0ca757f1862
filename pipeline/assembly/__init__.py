"""The scene stage: from models and settings to a scene that is ready to bake."""
