/* Boxes of integer coordinates. Every box has three axes, of which a medium uses the last one, two or three.
 * An unused axis has the one coordinate 0. */
#pragma once

#include <stdint.h>

enum { CG_AXES = 3 };
#define CG_FARTHEST (INT64_C(1) << 62) /* This leaves room in 64 bits for sizes and margins. */

typedef struct {
    int64_t first[CG_AXES], count[CG_AXES];
} Box;

static inline int64_t cg_min(int64_t a, int64_t b) {
    return a < b ? a : b;
}

static inline int64_t cg_max(int64_t a, int64_t b) {
    return a > b ? a : b;
}

/* In the next three functions, `b` is positive. */
static inline int64_t cg_floor_div(int64_t a, int64_t b) {
    return a / b - (a % b < 0);
}

static inline int64_t cg_ceil_div(int64_t a, int64_t b) {
    return a / b + (a % b > 0);
}

static inline int64_t cg_mod(int64_t a, int64_t b) {
    return a % b < 0 ? a % b + b : a % b;
}

static inline int64_t cg_volume(const Box *box) {
    return box->count[0] * box->count[1] * box->count[2];
}

/* The smallest box of whole blocks around `box`. */
static inline Box cg_align(const Box *box, const int64_t block[CG_AXES]) {
    Box whole;
    for (int a = 0; a < CG_AXES; a++) {
        whole.first[a] = cg_floor_div(box->first[a], block[a]) * block[a];
        whole.count[a] = cg_ceil_div(box->first[a] + box->count[a], block[a]) * block[a] - whole.first[a];
    }
    return whole;
}
