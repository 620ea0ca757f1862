"""report.html: every mode beside the path tracer, and the figures of Walter et al. from this scene."""
