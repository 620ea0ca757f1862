"""The radiosity stage: diffuse light, by photons and shadow rays."""
