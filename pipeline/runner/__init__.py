"""The cache, checkpoints, workers and clusters. It knows no stage by name."""
