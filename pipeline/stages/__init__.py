"""One thin file for each stage, their order, and pictures of a job."""
