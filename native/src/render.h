/* What all media share: any box of the output, made in tiles and copied into a buffer. */
#pragma once

#include "guide.h"
#include "model.h"

typedef struct {
    const Level *level;
    uint64_t seed;
    int64_t period[CG_AXES]; /* in whole wraps, or 0 */
    Steer steer;
    Box box;
    uint8_t *data;        /* gets uint8_t or uint16_t pixels, or float samples */
    size_t step[CG_AXES]; /* the bytes between neighbours in `data`, along each axis */
} Job;

/* Where a part of the job's box starts in its buffer. */
uint8_t *cg_place_in(const Job *job, const int64_t first[CG_AXES]);

cgcnn_status cg_render(const Job *job, int threads);
