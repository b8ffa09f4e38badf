"""The loop that optimises samples directly, with no generator. Synthesis and inpainting both run it."""
