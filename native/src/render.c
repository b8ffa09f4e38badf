#include "render.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "error.h"
#include "inputs.h"
#include "parts.h"

uint8_t *cg_place_in(const Job *job, const int64_t first[CG_AXES]) {
    uint8_t *place = job->data;
    for (int a = 0; a < CG_AXES; a++)
        place += (size_t)(first[a] - job->box.first[a]) * job->step[a];
    return place;
}

static cgcnn_status make_inputs(const Job *job, const Box *blocks, void **inputs) {
    const Spec *spec = job->level->spec;
    for (int i = 0; i < spec->input_count; i++) {
        const Input *input = &spec->inputs[i];
        Box cells = cg_cells(spec, input, blocks);
        inputs[i] = malloc((size_t)(cg_volume(&cells) * input->channels) * cg_input_bytes(input));
        if (!inputs[i])
            return CG_NO_MEMORY();
        if (input->kind != INPUT_GUIDE)
            cg_fill_input(spec, i, job->seed, job->period, &cells, inputs[i]);
        else if (!cg_fill_guide(spec, &job->steer, job->period, &cells, inputs[i]))
            return CG_NO_MEMORY();
    }
    return CGCNN_OK;
}

/* A damaged model may give any floats. These two functions keep them in range, and turn NaN into 0. */
static void copy_samples(const float *from, float *to, size_t count) {
    for (size_t i = 0; i < count; i++)
        to[i] = from[i] > 1 ? 1 : from[i] < -1 ? -1 : isnan(from[i]) ? 0 : from[i];
}

static void copy_deep_pixels(const float *from, uint16_t *to, size_t count) {
    for (size_t i = 0; i < count; i++) {
        float value = from[i] * 65535 + 0.5f;
        value = value > 0 ? value : 0;
        to[i] = (uint16_t)(int32_t)(value < 65535 ? value : 65535);
    }
}

static void copy_part(const Job *job, const Box *part, const Box *blocks, const void *output) {
    const Spec *spec = job->level->spec;
    size_t count = (size_t)(part->count[2] * spec->channels);
    int64_t at[CG_AXES] = {0, 0, part->first[2]};
    for (at[0] = part->first[0]; at[0] < part->first[0] + part->count[0]; at[0]++)
        for (at[1] = part->first[1]; at[1] < part->first[1] + part->count[1]; at[1]++) {
            int64_t offset = 0;
            for (int a = 0; a < CG_AXES; a++)
                offset = offset * blocks->count[a] + (at[a] - blocks->first[a]);
            offset *= spec->channels;
            void *row = cg_place_in(job, at);
            if (spec->bit_depth == 8)
                memcpy(row, (const uint8_t *)output + offset, count);
            else if (spec->medium == CGCNN_SOUND)
                copy_samples((const float *)output + offset, row, count);
            else
                copy_deep_pixels((const float *)output + offset, row, count);
        }
}

static cgcnn_status make_part(const void *context, const Box *part) {
    const Job *job = context;
    const Spec *spec = job->level->spec;
    Box blocks = cg_align(part, spec->block);
    void *inputs[CG_MOST_INPUTS] = {NULL};
    Output output = {NULL, NULL};
    cgcnn_status status = make_inputs(job, &blocks, inputs);
    if (status == CGCNN_OK)
        status = cg_session_run(job->level->session, spec, &blocks, inputs, &output);
    if (status == CGCNN_OK)
        copy_part(job, part, &blocks, output.data);
    cg_output_free(&output);
    for (int i = 0; i < spec->input_count; i++)
        free(inputs[i]);
    return status;
}

cgcnn_status cg_render(const Job *job, int threads) {
    const Spec *spec = job->level->spec;
    return cg_for_each_part(&job->box, spec->tile, spec->block, threads, make_part, job);
}
