#include "inputs.h"

#include <math.h>

/* The cells of one input, and how they wrap. */
typedef struct {
    const Spec *spec;
    const Input *input;
    const Box *cells;
    const int64_t *period;
} Grid;

/* The coordinate of cell number `i` of the box, along an axis. */
static uint64_t coordinate(const Grid *g, int axis, int64_t i) {
    int64_t cell = g->cells->first[axis] + i;
    return (uint64_t)(g->period[axis] ? cg_mod(cell, cg_ceil_div(g->period[axis], g->input->stride[axis]))
                                      : cell);
}

static uint64_t absorb(uint64_t state, uint64_t value) {
    uint64_t x = state + (value + 1) * UINT64_C(0x9E3779B97F4A7C15);
    x = (x ^ x >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    x = (x ^ x >> 27) * UINT64_C(0x94D049BB133111EB);
    return x ^ x >> 31;
}

/* Storing whole hashes gives their lowest byte first on a little-endian processor, which the build demands.
 */
static void fill_noise(const Grid *g, uint64_t key, uint64_t *out) {
    uint64_t words = (uint64_t)g->input->channels / 8, first = coordinate(g, 2, 0);
    uint64_t wrap = (uint64_t)cg_ceil_div(g->period[2], g->input->stride[2]);
    for (int64_t t = 0; t < g->cells->count[0]; t++) {
        uint64_t plane = g->spec->first_axis < 1 ? absorb(key, coordinate(g, 0, t)) : key;
        for (int64_t y = 0; y < g->cells->count[1]; y++) {
            uint64_t row = g->spec->first_axis < 2 ? absorb(plane, coordinate(g, 1, y)) : plane, cell = first;
            for (int64_t x = 0; x < g->cells->count[2]; x++, cell = cell + 1 == wrap ? 0 : cell + 1)
                for (uint64_t j = 0; j < words; j++)
                    *out++ = absorb(row, cell * words + j);
        }
    }
}

/* Cycles a sample in units of 2^-64, truncated towards zero. On an axis that wraps, whole cycles fit. */
static uint64_t phase_step(double frequency, int64_t period) {
    double cycles = period ? floor(frequency * (double)period + 0.5) : frequency;
    uint64_t step = 0;
    if (period) {
        int64_t rest = (int64_t)fabs(cycles) % period;
        for (int bit = 0; bit < 64; bit++, rest = 2 * rest % period) /* long division */
            step = step << 1 | (2 * rest >= period);
    } else {
        step = (uint64_t)ldexp(fmod(fabs(cycles), 1), 64);
    }
    return cycles < 0 ? 0 - step : step;
}

/* Weigh a phase for each fundamental into one for each harmonic. */
static void weigh(const Grid *g, const uint64_t *fundamentals, uint64_t *harmonics) {
    int count = g->spec->fundamental_count;
    for (int h = 0; h < g->input->harmonic_count; h++) {
        harmonics[h] = 0;
        for (int k = 0; k < count; k++)
            harmonics[h] += (uint64_t)g->input->harmonics[h * count + k] * fundamentals[k];
    }
}

/* Find how far each harmonic advances from one cell to the next, along each axis. */
static void find_advances(const Grid *g, uint64_t advances[CG_AXES][CG_MOST_WAVES]) {
    uint64_t steps[CG_MOST_WAVES];
    for (int a = 0; a < CG_AXES; a++) {
        for (int k = 0; k < g->spec->fundamental_count; k++)
            steps[k] = phase_step(g->spec->fundamentals[k][a], g->period[a]) * (uint64_t)g->input->stride[a];
        weigh(g, steps, advances[a]);
    }
}

static void fill_phases(const Grid *g, int32_t *out) {
    uint64_t advances[CG_AXES][CG_MOST_WAVES];
    find_advances(g, advances);
    for (int64_t t = 0; t < g->cells->count[0]; t++)
        for (int64_t y = 0; y < g->cells->count[1]; y++)
            for (int64_t x = 0; x < g->cells->count[2]; x++)
                for (int h = 0; h < g->input->harmonic_count; h++) {
                    uint64_t phase = coordinate(g, 0, t) * advances[0][h] +
                                     coordinate(g, 1, y) * advances[1][h] +
                                     coordinate(g, 2, x) * advances[2][h];
                    *out++ = (int32_t)(phase >> 48);
                }
}

static double angle_of(uint64_t phase) {
    return (double)phase * (6.283185307179586 * 0x1p-64);
}

/* Each row starts from its exact phase and is then turned cell by cell, in doubles, which is far faster than
 * a sine for each value and loses under 1e-9 over the longest row. */
static void fill_waves(const Grid *g, uint64_t seed, float *out) {
    uint64_t starts[CG_MOST_WAVES], offsets[CG_MOST_WAVES], advances[CG_AXES][CG_MOST_WAVES];
    double turn[CG_MOST_WAVES][2], wave[CG_MOST_WAVES][2];
    int count = g->input->harmonic_count;
    for (int k = 0; k < g->spec->fundamental_count; k++)
        starts[k] = absorb(absorb(absorb(0, seed), UINT64_MAX), (uint64_t)k);
    weigh(g, starts, offsets);
    find_advances(g, advances);
    for (int h = 0; h < count; h++) {
        turn[h][0] = cos(angle_of(advances[2][h]));
        turn[h][1] = sin(angle_of(advances[2][h]));
    }
    for (int64_t t = 0; t < g->cells->count[0]; t++)
        for (int64_t y = 0; y < g->cells->count[1]; y++) {
            for (int h = 0; h < count; h++) {
                double angle =
                    angle_of(offsets[h] + coordinate(g, 0, t) * advances[0][h] +
                             coordinate(g, 1, y) * advances[1][h] + coordinate(g, 2, 0) * advances[2][h]);
                wave[h][0] = cos(angle);
                wave[h][1] = sin(angle);
            }
            for (int64_t x = 0; x < g->cells->count[2]; x++)
                for (int h = 0; h < count; h++) {
                    double cosine = wave[h][0], sine = wave[h][1];
                    *out++ = (float)cosine;
                    *out++ = (float)sine;
                    wave[h][0] = cosine * turn[h][0] - sine * turn[h][1];
                    wave[h][1] = cosine * turn[h][1] + sine * turn[h][0];
                }
        }
}

static void fill_position(const Grid *g, int32_t *out) {
    int first = g->spec->first_axis, axes = CG_AXES - first;
    int64_t at[CG_AXES];
    for (at[0] = 0; at[0] < g->cells->count[0]; at[0]++)
        for (at[1] = 0; at[1] < g->cells->count[1]; at[1]++)
            for (at[2] = 0; at[2] < g->cells->count[2]; at[2]++, out += 2 * axes)
                for (int a = first; a < CG_AXES; a++) {
                    int64_t blocks = g->spec->wrap[a] / g->input->stride[a];
                    int64_t block = cg_mod(g->cells->first[a], blocks) + at[a];
                    out[a - first] = (int32_t)(block / blocks);
                    out[axes + a - first] = (int32_t)(block % blocks);
                }
}

void cg_fill_input(const Spec *spec, int index, uint64_t seed, const int64_t period[CG_AXES],
                   const Box *cells, void *values) {
    Grid grid = {spec, &spec->inputs[index], cells, period};
    if (grid.input->kind == INPUT_NOISE)
        fill_noise(&grid, absorb(absorb(0, seed), (uint64_t)index), values);
    else if (grid.input->kind == INPUT_WAVES)
        fill_waves(&grid, seed, values);
    else if (grid.input->kind == INPUT_PHASES)
        fill_phases(&grid, values);
    else
        fill_position(&grid, values);
}
