// Plain tiling. `at` counts exemplars.
vec4 look_up(sampler2D image, vec2 at, vec2 dx, vec2 dy, bool first) {
    return textureGrad(image, at, dx, dy);
}
