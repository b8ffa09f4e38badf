"""Streams become files. The suffix picks the format, and "-" is standard output."""
