"""Reading an exemplar and preparing it for a fit. Nothing here imports torch."""
