"""Recipes, each of which pairs a generator with its losses for one kind of exemplar."""
