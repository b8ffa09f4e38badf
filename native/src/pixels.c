/* The public functions for images, materials and video. */
#include <string.h>

#include "error.h"
#include "shrink.h"

enum { LONGEST_SIDE = 1 << 20 };

static cgcnn_status check_window(const cgcnn_window *w) {
    if (w->lod < 0 || w->lod > CG_MOST_HALVINGS)
        return CG_BAD_ARGUMENT("lod is %d: give 0 to %d", w->lod, CG_MOST_HALVINGS);
    if (w->width < 1 || w->height < 1 || w->width > LONGEST_SIDE || w->height > LONGEST_SIDE)
        return CG_BAD_ARGUMENT("the window is %dx%d: give 1 to %d pixels a side", w->width, w->height,
                               LONGEST_SIDE);
    int64_t farthest = CG_FARTHEST >> w->lod;
    if (cg_min(w->x, w->y) < -farthest || cg_max(w->x, w->y) > farthest)
        return CG_BAD_ARGUMENT("the window is too far off: give x and y within 2^%d of 0", 62 - w->lod);
    if (w->threads < 0)
        return CG_BAD_ARGUMENT("threads is %d: give 0 or more", w->threads);
    if (w->guide && w->mix)
        return CG_BAD_ARGUMENT("a guide and a mix both steer the image: give one of them");
    return CGCNN_OK;
}

/* Set the job's period, in pixels of full size. */
static cgcnn_status set_period(Job *job, const Spec *spec, const cgcnn_window *w, int32_t loop) {
    static const char *const names[] = {"loop", "tile_height", "tile_width"};
    const int32_t lengths[] = {loop, w->tile_height, w->tile_width};
    for (int a = 0; a < CG_AXES; a++) {
        int halvings = a ? w->lod : 0, multiple = (int)spec->wrap[a];
        for (int i = 0; i < halvings && multiple % 2 == 0; i++)
            multiple /= 2;
        if (lengths[a] < 0 || lengths[a] % multiple)
            return CG_BAD_ARGUMENT("%s is %d: give a multiple of %d, at which this model wraps", names[a],
                                   lengths[a], multiple);
        job->period[a] = (int64_t)lengths[a] << halvings;
    }
    return CGCNN_OK;
}

static cgcnn_status set_buffer(Job *job, const cgcnn_info *info, size_t row_bytes, void *pixels,
                               size_t size) {
    size_t value = (size_t)info->value_bytes, pixel = value * (size_t)info->channels;
    size_t packed = pixel * (size_t)job->box.count[2], row = row_bytes ? row_bytes : packed;
    uint64_t gaps = (uint64_t)(job->box.count[0] * job->box.count[1] - 1);
    if (row < packed)
        return CG_BAD_ARGUMENT("row_bytes is %zu: give at least the %zu that a row takes", row, packed);
    if (row % value || (uintptr_t)pixels % value)
        return CG_BAD_ARGUMENT("this model makes 16-bit values: give an even address and an even row_bytes");
    if (size < packed || (size - packed) / row < gaps)
        return CG_BAD_ARGUMENT("the buffer has %zu bytes: give one of %.0f", size,
                               (double)gaps * (double)row + (double)packed);
    job->data = pixels;
    job->step[0] = row * (size_t)job->box.count[1];
    job->step[1] = row;
    job->step[2] = pixel;
    return CGCNN_OK;
}

static cgcnn_status render(const cgcnn_model *model, const cgcnn_window *w, int64_t start, int32_t count,
                           int32_t loop, void *pixels, size_t size) {
    const Spec *spec = model->full.spec;
    Job job = {
        .seed = w->seed, .steer.image = w->guide, .box = {{start, w->y, w->x}, {count, w->height, w->width}}};
    int stored;
    CG_TRY(check_window(w));
    CG_TRY(set_period(&job, spec, w, loop));
    CG_TRY(set_buffer(&job, &model->info, w->row_bytes, pixels, size));
    CG_TRY(cg_steer_constant(spec, w->mix, w->mix_count, NULL, &job.steer));
    if (w->guide)
        CG_TRY(cg_check_guide(spec, w->guide, job.period));
    CG_TRY(cg_model_level(model, w->lod, &job.level, &stored));
    job.period[1] >>= stored;
    job.period[2] >>= stored;
    return stored == w->lod ? cg_render(&job, w->threads)
                            : cg_render_shrunk(&job, &model->info, w->lod - stored, w->threads);
}

cgcnn_status cgcnn_render_image(const cgcnn_model *model, const cgcnn_window *window, void *pixels,
                                size_t size) {
    if (!model || !window || !pixels)
        return CG_BAD_ARGUMENT("cgcnn_render_image got NULL: give a model, a window and a buffer");
    CG_TRY(cg_model_expect(model, CGCNN_IMAGE));
    return render(model, window, 0, 1, 0, pixels, size);
}

cgcnn_status cgcnn_render_video(const cgcnn_model *model, const cgcnn_window *window, int64_t start,
                                int32_t count, int32_t loop, void *pixels, size_t size) {
    if (!model || !window || !pixels)
        return CG_BAD_ARGUMENT("cgcnn_render_video got NULL: give a model, a window and a buffer");
    CG_TRY(cg_model_expect(model, CGCNN_VIDEO));
    if (count < 1 || start < -CG_FARTHEST || start > CG_FARTHEST)
        return CG_BAD_ARGUMENT(
            "the frames are none or too far off: give a count from 1 up, and a start within 2^62 of 0");
    return render(model, window, start, count, loop, pixels, size);
}

cgcnn_status cgcnn_copy_map(const cgcnn_model *model, int32_t map, const void *pixels, size_t count,
                            void *values, size_t size) {
    if (!model || !pixels || !values)
        return CG_BAD_ARGUMENT("cgcnn_copy_map got NULL: give a model, its pixels and a buffer");
    const cgcnn_info *info = &model->info;
    if (map < 0 || map >= info->map_count)
        return CG_BAD_ARGUMENT("there is no map %d: this model has %d, numbered from 0", map,
                               info->map_count);
    const cgcnn_map *part = &info->maps[map];
    size_t length = (size_t)(part->channels * part->value_bytes);
    if (size / length < count)
        return CG_BAD_ARGUMENT("the buffer has %zu bytes: give one of %.0f", size,
                               (double)count * (double)length);
    uint8_t *out = values;
    for (size_t i = 0; i < count; i++, out += length) {
        const uint8_t *from =
            (const uint8_t *)pixels +
            (i * (size_t)info->channels + (size_t)part->first_channel) * (size_t)info->value_bytes;
        if (part->value_bytes == info->value_bytes)
            memcpy(out, from, length);
        else
            for (size_t c = 0; c < length; c++)
                out[c] = (uint8_t)((from[2 * c] + 256 * from[2 * c + 1] + 128) / 257);
    }
    return CGCNN_OK;
}
