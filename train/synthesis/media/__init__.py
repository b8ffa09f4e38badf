"""What the sampler needs to know of each medium."""
