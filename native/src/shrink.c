#include "shrink.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "error.h"
#include "parts.h"

typedef struct {
    const Job *job;
    const cgcnn_info *info;
    int64_t factor;
    int normal_count, normals[2]; /* the first channel of each normal map */
} Shrinking;

static void restore_length(double *normal, double white) {
    double half = white / 2, squares = 0;
    for (int c = 0; c < 3; c++)
        squares += (normal[c] - half) * (normal[c] - half);
    double gain = half / (sqrt(squares) + 1e-6);
    for (int c = 0; c < 3; c++)
        normal[c] = fmin(fmax((normal[c] - half) * gain + half, 0), white);
}

/* Add a row of large pixels to the sums of the small ones. A square of 256 by 256 values fits 32 bits. */
static void add_row(const Shrinking *s, const void *row, int64_t width, uint32_t *sums) {
    const uint8_t *bytes = row;
    const uint16_t *words = row;
    int channels = s->info->channels;
    for (int64_t x = 0; x < width; x++, sums += channels)
        for (int64_t k = 0; k < s->factor; k++)
            if (s->info->value_bytes == 1)
                for (int c = 0; c < channels; c++)
                    sums[c] += *bytes++;
            else
                for (int c = 0; c < channels; c++)
                    sums[c] += *words++;
}

static void write_row(const Shrinking *s, const uint32_t *sums, int64_t width, void *row) {
    int channels = s->info->channels;
    double means[CG_MOST_CHANNELS], share = 1 / (double)(s->factor * s->factor);
    for (int64_t first = 0; first < width * channels; first += channels) {
        for (int c = 0; c < channels; c++)
            means[c] = sums[first + c] * share;
        for (int n = 0; n < s->normal_count; n++)
            restore_length(means + s->normals[n], s->info->value_bytes == 1 ? 255 : 65535);
        for (int c = 0; c < channels; c++)
            if (s->info->value_bytes == 1)
                ((uint8_t *)row)[first + c] = (uint8_t)lrint(means[c]);
            else
                ((uint16_t *)row)[first + c] = (uint16_t)lrint(means[c]);
    }
}

static cgcnn_status make_part(const void *context, const Box *part) {
    const Shrinking *s = context;
    Job large = *s->job;
    large.box = *part;
    for (int a = CG_AXES - 1; a > 0; a--) {
        large.box.first[a] *= s->factor;
        large.box.count[a] *= s->factor;
        large.step[a - 1] = large.step[a] * (size_t)large.box.count[a];
    }
    size_t sums_size = (size_t)(part->count[2] * s->info->channels) * sizeof(uint32_t);
    uint32_t *sums = malloc(sums_size);
    large.data = malloc(large.step[0] * (size_t)part->count[0]);
    cgcnn_status status = sums && large.data ? cg_render(&large, 1) : CG_NO_MEMORY();
    const uint8_t *row = large.data;
    for (int64_t t = 0; status == CGCNN_OK && t < part->count[0]; t++)
        for (int64_t y = 0; y < part->count[1]; y++) {
            memset(sums, 0, sums_size);
            for (int64_t k = 0; k < s->factor; k++, row += large.step[1])
                add_row(s, row, part->count[2], sums);
            write_row(
                s, sums, part->count[2],
                cg_place_in(s->job, (int64_t[]){part->first[0] + t, part->first[1] + y, part->first[2]}));
        }
    free(large.data);
    free(sums);
    return status;
}

cgcnn_status cg_render_shrunk(const Job *job, const cgcnn_info *info, int halvings, int threads) {
    const Spec *spec = job->level->spec;
    Shrinking s = {job, info, 1 << halvings, 0, {0, 0}};
    for (const cgcnn_map *map = info->maps; map < info->maps + info->map_count; map++)
        if (map->channels >= 3 && (!strcmp(map->name, "normal") || !strcmp(map->name, "normal_dx")))
            s.normals[s.normal_count++] = map->first_channel;
    int64_t longest[CG_AXES], block[CG_AXES];
    for (int a = 0; a < CG_AXES; a++) {
        longest[a] = cg_max(1, spec->tile[a] >> (a ? halvings : 0));
        block[a] = cg_max(1, spec->block[a] >> (a ? halvings : 0));
    }
    return cg_for_each_part(&job->box, longest, block, threads, make_part, &s);
}
