"""Inpainting (Alg. 3): c-cgCNN fills a hole, with a template from nearby as its exemplar."""
