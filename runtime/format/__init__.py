"""The model file: its description, its bytes, and the checks that it passes before it runs."""
