"""From a YAML config, or a bare model file, to a checked job."""
