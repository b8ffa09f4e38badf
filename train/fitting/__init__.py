"""Running a fit: the training loop, its budget, its checkpoint and its output files."""
