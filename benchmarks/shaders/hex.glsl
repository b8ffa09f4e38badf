// Hex-tiling: each corner of a grid of triangles shifts the exemplar at random, and a point mixes the three
// corners around it. The weights are sharpened, and favour the brighter sample, so that little is blurred.
// Nothing is rotated, which would be unfair to bricks and planks. `at` counts exemplars.
uniform vec2 aspect;  // the exemplar's sides as shares of its longer one
uniform vec2 inset;  // 0 along an axis whose edges join; along another, a hexagon stays this far from them

const float SPACING = 0.2887;  // between corners, in longer sides
vec3 weight;  // the first texture sets it for all the others

vec2 shifted(vec2 corner, vec2 at) {
    uvec2 hash = uvec2(ivec2(corner) + 65536) * uvec2(2654435761u, 2246822519u);
    for (int i = 0; i < 2; i++) {
        hash = (hash ^ (hash.yx >> 15) ^ (hash.yx << 7)) * uvec2(3266489917u, 668265263u);
    }
    vec2 centre = SPACING * vec2(corner.x + 0.5 * corner.y, 0.8660254 * corner.y) / aspect;
    return at - centre + mix(inset, 1.0 - inset, vec2(hash >> 8) / 16777216.0);
}

vec4 look_up(sampler2D image, vec2 at, vec2 dx, vec2 dy, bool first) {
    vec2 point = at * aspect / SPACING;
    vec2 skewed = vec2(point.x - 0.5773503 * point.y, 1.1547005 * point.y);
    vec2 base = floor(skewed), part = skewed - base;
    float upper = step(1.0, part.x + part.y);
    vec4 a = textureGrad(image, shifted(base + upper, at), dx, dy);
    vec4 b = textureGrad(image, shifted(base + vec2(1.0, 0.0), at), dx, dy);
    vec4 c = textureGrad(image, shifted(base + vec2(0.0, 1.0), at), dx, dy);
    if (first) {
        vec3 nearness = vec3(abs(1.0 - part.x - part.y), mix(part, 1.0 - part.yx, upper));
        vec3 brightness = vec3(0.3, 0.6, 0.1) * mat3(a.rgb, b.rgb, c.rgb);
        weight = pow(nearness + 1e-4, vec3(7.0)) * (0.4 + 0.6 * brightness);
        weight /= weight.x + weight.y + weight.z;
    }
    return weight.x * a + weight.y * b + weight.z * c;
}
