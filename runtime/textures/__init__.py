"""Loaded models, one class for each medium, and the loader that opens them."""
