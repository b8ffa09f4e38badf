"""Export the collage of an image or a material as textures and a shader (docs/shader.md)."""
