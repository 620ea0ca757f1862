"""The gather stage: glossy light, by vertex and direction."""
