/* The input that steers a model: a mix, a density, or an image that is stretched over an area. */
#pragma once

#include "spec.h"

/* The image counts if there is one, else the timeline, else the constant. */
typedef struct {
    const cgcnn_guide *image;
    const uint8_t *timeline; /* (cells, channels) of a sound, for just the box that is made */
    uint8_t constant[CG_MOST_BLENDED];
} Steer;

/* Set the constant from a mix or a density, or to the model's default if both are NULL. */
cgcnn_status cg_steer_constant(const Spec *spec, const float *mix, int32_t count, const float *density,
                               Steer *steer);

/* Check that a guide suits the model, and the period in pixels of full size. */
cgcnn_status cg_check_guide(const Spec *spec, const cgcnn_guide *guide, const int64_t period[CG_AXES]);

/* Fill `values` as (*cells, channels). Return false if memory runs out. */
bool cg_fill_guide(const Spec *spec, const Steer *steer, const int64_t period[CG_AXES], const Box *cells,
                   uint8_t *values);
