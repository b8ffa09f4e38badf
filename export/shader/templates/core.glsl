// The tile is a grid of cells. A patch of the exemplar, two cells wide and two high, starts at every
// cell, so four patches cover each point. Each gets a score there, and the best shows.
const vec2 ${NAME}_CELLS = $cells;  // in the tile
const vec2 ${NAME}_CELL = $cell;  // in pixels
const vec2 ${NAME}_EXEMPLAR = $size;  // in pixels

// The whole number that a texel of the PNG of places holds.
int ${name}_number(vec4 texel) {
    ivec4 bytes = ivec4(texel * 255.0 + 0.5);
    return bytes.r + 256 * (bytes.g + 256 * (bytes.b + 256 * (255 - bytes.a)));
}

// The places of the patches that start at this cell, and at those left of it, above it, and both.
ivec4 ${name}_find_places(sampler2D places, ivec2 cell) {
    ivec2 last = ivec2(${NAME}_CELLS) - 1;
    ivec2 before = ivec2(cell.x > 0 ? cell.x - 1 : last.x, cell.y > 0 ? cell.y - 1 : last.y);
    ivec2 rows = ivec2(cell.y, before.y);
    if (${NAME}_V < 0.0) { rows = last.y - rows; }
    vec4 texel = texelFetch(places, ivec2(cell.x, rows.x), 0);
    ivec4 found = ivec4(texel);  // the EXR holds all four in one texel
    if (texel.r < 1.5) {  // the PNG holds one
        found.x = ${name}_number(texel);
        found.y = ${name}_number(texelFetch(places, ivec2(before.x, rows.x), 0));
        found.z = ${name}_number(texelFetch(places, ivec2(cell.x, rows.y), 0));
        found.w = ${name}_number(texelFetch(places, ivec2(before.x, rows.y), 0));
    }
    return found;
}

// The score falls towards the rim of a patch, which lies at 0 and at 2 cells.
vec4 ${name}_window(vec4 cells) {
    vec4 height = max(sin(1.5707963 * cells), 0.001);
    return $window_log * log(height) + $window_rim * (1.0 - 1.0 / height);
}

// It also falls towards an edge of the exemplar that does not join the opposite one.
vec4 ${name}_edge(vec4 at, float size, float cell) {
    vec4 inside = min(at, size - at) / cell;
    vec4 closeness = clamp(1.0 - inside / $edge_reach, 0.0, 1.0);
    return -$edge_penalty * closeness * closeness * closeness - 5000.0 * (1.0 - step(0.0, inside));
}

// Mixes a further texture. Away from the joins one patch has all the weight, and one fetch is enough.
vec4 ${name}_mix(${state_parameter}sampler2D pixels, vec4 weight, vec4 u, vec4 v, vec2 dx, vec2 dy) {
    vec4 total = vec4(0.0, 0.0, 0.0, 0.0);
    if (weight.x > 0.0) { total += weight.x * textureGrad(pixels, vec2(u.x, v.x), dx, dy); }
    if (weight.y > 0.0) { total += weight.y * textureGrad(pixels, vec2(u.y, v.y), dx, dy); }
    if (weight.z > 0.0) { total += weight.z * textureGrad(pixels, vec2(u.z, v.z), dx, dy); }
    if (weight.w > 0.0) { total += weight.w * textureGrad(pixels, vec2(u.w, v.w), dx, dy); }
    return total;
}

// Gives what a texture of the whole tile would hold at uv, from 0 to 1 and with colours in sRGB.
// uv_dx and uv_dy are the changes of uv from one screen pixel to the next.
void ${name}_sample_grad(
    $state_parameter$texture_parameters,
    vec2 uv, vec2 uv_dx, vec2 uv_dy,
    $output_parameters
) {
    vec2 flip = vec2(1.0, ${NAME}_V);
    vec2 tile = fract(uv * flip);
    vec2 cell = min(floor(tile * ${NAME}_CELLS), ${NAME}_CELLS - 1.0);
    vec2 within = tile * ${NAME}_CELLS - cell;

    // Each vec4 from here on holds one value for each of the four patches.
    vec4 across = within.x + vec4(0.0, 1.0, 0.0, 1.0);
    vec4 down = within.y + vec4(0.0, 0.0, 1.0, 1.0);
    ivec4 place = ${name}_find_places(places, ivec2(cell)) - $place_bias;
    ivec4 row = place >> $place_shift;
    vec4 x = vec4(place - row * $row_length) + across * ${NAME}_CELL.x $first_x;
    vec4 y = vec4(row) + down * ${NAME}_CELL.y $first_y;
    vec4 u = x / ${NAME}_EXEMPLAR.x;
    vec4 v = y / ${NAME}_EXEMPLAR.y * flip.y;

    // u and v jump between cells, so the mipmap is chosen from the gradients of uv, which does not.
    vec2 period = ${NAME}_CELLS * ${NAME}_CELL;
    vec2 dx = uv_dx * period / ${NAME}_EXEMPLAR;
    vec2 dy = uv_dy * period / ${NAME}_EXEMPLAR;
    vec4 a = textureGrad(pixels0, vec2(u.x, v.x), dx, dy);
    vec4 b = textureGrad(pixels0, vec2(u.y, v.y), dx, dy);
    vec4 c = textureGrad(pixels0, vec2(u.z, v.z), dx, dy);
    vec4 d = textureGrad(pixels0, vec2(u.w, v.w), dx, dy);

    // The learned depth steers the joins around things. They soften with distance, or they would flicker.
    vec4 score = 255.0 * vec4(a.$depth, b.$depth, c.$depth, d.$depth);
    score += ${name}_window(across) + ${name}_window(down);$edges
    float footprint = max(length(uv_dx * period), length(uv_dy * period));
    float softness = clamp($softening * (footprint - 1.0), $softness, $softest);
    vec4 weight = max(score - max(max(score.x, score.y), max(score.z, score.w)) + softness, 0.0);
    weight /= weight.x + weight.y + weight.z + weight.w;

    // Broad changes of colour come from the tint, which is baked for the whole tile.
    vec2 tint_uv = (tile + 0.5 / $tint_size) * flip;
$mixing
}

// The same, with the gradients that the GPU finds. Call it outside any branch that differs between pixels.
void ${name}_sample(
    $state_parameter$texture_parameters, vec2 uv,
    $output_parameters
) {
    ${name}_sample_grad($state$textures, uv, dFdx(uv), dFdy(uv),
        $outputs);
}

// Turns an sRGB colour into the linear one that lighting needs.
vec3 ${name}_to_linear(vec3 srgb) {
    vec3 curve = pow(abs(srgb + 0.055) / 1.055, vec3(2.4, 2.4, 2.4));
    return mix(srgb / 12.92, curve, step(0.04045, srgb));
}
