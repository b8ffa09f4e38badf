/* Cutting a box into parts, and sharing those among threads. */
#pragma once

#include "cgcnn.h"
#include "geometry.h"

enum { CG_MOST_THREADS = 64 };

typedef cgcnn_status (*PartMaker)(const void *context, const Box *part);

/* Call `make` for nearly equal parts that meet on multiples of `block`. Aligned to blocks, no part exceeds
 * `longest`. The calling thread is one of the `threads`. The first failure ends the work. */
cgcnn_status cg_for_each_part(const Box *box, const int64_t longest[CG_AXES], const int64_t block[CG_AXES],
                              int threads, PartMaker make, const void *context);
