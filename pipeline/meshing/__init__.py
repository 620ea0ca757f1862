"""The mesh stage: a survey of the scene, and the mesh that carries its light."""
