/* Levels of detail that the file does not hold, as means of squares of larger pixels. */
#pragma once

#include "render.h"

/* Do a job whose box counts pixels that are `halvings` smaller than its level's. Its period counts the
 * level's. */
cgcnn_status cg_render_shrunk(const Job *job, const cgcnn_info *info, int halvings, int threads);
