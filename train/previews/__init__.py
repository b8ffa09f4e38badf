"""The image that shows a fit: the exemplar beside a sample."""
