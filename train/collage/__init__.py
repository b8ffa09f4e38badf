"""The collage generator, which lays patches of the exemplar over each other and learns which to show."""
