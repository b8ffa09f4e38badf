/* The graph's inputs that are pure functions of the seed and the place. docs/format.md specifies them. */
#pragma once

#include "spec.h"

#define CG_LONGEST_PERIOD (INT64_C(1) << 48)

/* Fill `values` as (*cells, channels) for the spec's input at `index`, of any kind but a guide. `period` is
 * in samples, and 0 on an axis that does not wrap. */
void cg_fill_input(const Spec *spec, int index, uint64_t seed, const int64_t period[CG_AXES],
                   const Box *cells, void *values);
