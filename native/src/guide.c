#include "guide.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "error.h"
#include "model.h"

enum { USUAL_DENSITY = 64, MOST_DENSITY = 4, WEIGHT_BITS = 22, MOST_PIXELS = 1 << 28 };

/* Arrays run over the three axes of a box, of which an image uses the last two. */
struct cgcnn_guide {
    int kind, channels;
    int64_t stride[CG_AXES], size[CG_AXES];
    Box area;
    uint8_t *pixels;
};

static cgcnn_status read_mix(const Spec *spec, const float *mix, int32_t count, uint8_t *bytes) {
    if (spec->guide != CGCNN_GUIDE_WEIGHTS)
        return CG_BAD_ARGUMENT("this model is no blend: leave out the mix");
    if (!mix || count != spec->guide_input->channels)
        return CG_BAD_ARGUMENT("this blend takes %d weights: give a mix of that many",
                               spec->guide_input->channels);
    double most = 0;
    for (int i = 0; i < count; i++) {
        if (!isfinite(mix[i]) || mix[i] < 0)
            return CG_BAD_ARGUMENT("the mix holds %g: give weights from 0 up", (double)mix[i]);
        most = fmax(most, mix[i]);
    }
    if (most == 0)
        return CG_BAD_ARGUMENT("all weights of the mix are 0: raise one");
    for (int i = 0; i < count; i++)
        bytes[i] = (uint8_t)rint(mix[i] / most * 255);
    return CGCNN_OK;
}

cgcnn_status cg_steer_constant(const Spec *spec, const float *mix, int32_t count, const float *density,
                               Steer *steer) {
    int usual = spec->guide == CGCNN_GUIDE_WEIGHTS   ? 255
                : spec->guide == CGCNN_GUIDE_DENSITY ? USUAL_DENSITY
                                                     : 0;
    memset(steer->constant, usual, sizeof steer->constant);
    if (density && spec->guide != CGCNN_GUIDE_DENSITY)
        return CG_BAD_ARGUMENT("only a collage of sound has a density: leave it out");
    if (density && !(*density >= 0 && *density <= (float)MOST_DENSITY))
        return CG_BAD_ARGUMENT("the density is %g: give one from 0 to %d", (double)*density, MOST_DENSITY);
    if (density)
        steer->constant[0] = (uint8_t)fmin(255, floor(*density * (double)USUAL_DENSITY + 0.5));
    return mix || count ? read_mix(spec, mix, count, steer->constant) : CGCNN_OK;
}

/* Turn a pixel as the caller gives it into the channels of the model's input. */
static void convert(const cgcnn_guide *guide, const uint8_t *pixel, int channels, uint8_t *out) {
    int alpha = channels % 2 ? 255 : pixel[channels - 1];
    for (int c = 0; c < guide->channels; c++) {
        if (guide->kind == CGCNN_GUIDE_PICTURE)
            out[c] = (uint8_t)(c == 3 ? alpha : pixel[channels < 3 ? 0 : c] * alpha / 255);
        else if (channels == 1)
            out[c] = (uint8_t)cg_max(0, 255 - abs(pixel[0] * (guide->channels - 1) - 255 * c));
        else
            out[c] = pixel[c];
    }
}

/* Shrink the guide along one axis with a tent filter. Return false if memory runs out. */
static bool shrink(cgcnn_guide *guide, int axis, int64_t size) {
    int64_t old = guide->size[axis];
    if (size >= old)
        return true;
    int64_t outer = axis == 2 ? guide->size[1] : 1,
            inner = guide->channels * (axis == 2 ? 1 : guide->size[2]);
    double scale = (double)old / (double)size;
    uint8_t *out = malloc((size_t)(outer * size * inner));
    int32_t *weights = malloc((size_t)(2 * scale + 3) * sizeof *weights);
    for (int64_t i = 0; out && weights && i < size; i++) {
        double centre = ((double)i + 0.5) * scale, total = 0;
        int64_t first = cg_max(0, (int64_t)(centre - scale + 0.5)),
                taps = cg_min(old, (int64_t)(centre + scale + 0.5)) - first;
        for (int pass = 0; pass < 2; pass++)
            for (int64_t k = 0; k < taps; k++) {
                double weight = fmax(0, 1 - fabs((double)(first + k) + 0.5 - centre) / scale);
                if (pass == 0)
                    total += weight;
                else
                    weights[k] = (int32_t)(ldexp(weight / total, WEIGHT_BITS) + 0.5);
            }
        for (int64_t o = 0; o < outer; o++)
            for (int64_t n = 0; n < inner; n++) {
                int64_t sum = 1 << (WEIGHT_BITS - 1);
                for (int64_t k = 0; k < taps; k++)
                    sum += (int64_t)weights[k] * guide->pixels[(o * old + first + k) * inner + n];
                out[(o * size + i) * inner + n] = (uint8_t)cg_min(255, sum >> WEIGHT_BITS);
            }
    }
    bool made = out && weights;
    free(weights);
    free(guide->pixels);
    guide->pixels = out;
    guide->size[axis] = size;
    return made;
}

static cgcnn_status check_image(const Spec *spec, int32_t width, int32_t height, int32_t channels,
                                const cgcnn_area *area) {
    if (spec->medium != CGCNN_IMAGE || !spec->guide_input)
        return CG_BAD_ARGUMENT("only a style or a blend of images takes a guide: leave it out");
    if (width < 1 || height < 1 || (int64_t)width * height > MOST_PIXELS || channels < 1 || channels > 4)
        return CG_BAD_ARGUMENT(
            "the guide is %dx%d with %d channels: give 1 to 2^28 pixels of 1 to 4 channels", width, height,
            channels);
    if (spec->guide == CGCNN_GUIDE_WEIGHTS && channels > 1 && channels < spec->guide_input->channels)
        return CG_BAD_ARGUMENT("this blend takes %d weights: give a guide of that many channels, or of one",
                               spec->guide_input->channels);
    const int64_t numbers[] = {area->x, area->y, area->width, area->height};
    for (int i = 0; i < 4; i++)
        if (numbers[i] < (i < 2 ? -CG_FARTHEST : 1) || numbers[i] > CG_FARTHEST)
            return CG_BAD_ARGUMENT("the guide's area is empty or too far off: give a corner within 2^62 of 0 "
                                   "and a size from 1 to 2^62");
    return CGCNN_OK;
}

cgcnn_status cgcnn_guide_create(const cgcnn_model *model, const uint8_t *pixels, int32_t width,
                                int32_t height, int32_t channels, const cgcnn_area *area,
                                cgcnn_guide **guide) {
    if (guide)
        *guide = NULL;
    if (!model || !pixels || !area || !guide)
        return CG_BAD_ARGUMENT(
            "cgcnn_guide_create got NULL: give a model, pixels, an area and a place for the guide");
    const Spec *spec = model->full.spec;
    CG_TRY(check_image(spec, width, height, channels, area));
    const Input *input = spec->guide_input;
    cgcnn_guide *made = malloc(sizeof *made);
    if (!made)
        return CG_NO_MEMORY();
    size_t count = (size_t)width * (size_t)height;
    *made = (cgcnn_guide){spec->guide,
                          input->channels,
                          {1, input->stride[1], input->stride[2]},
                          {1, height, width},
                          {{0, area->y, area->x}, {1, area->height, area->width}},
                          malloc(count * (size_t)input->channels)};
    for (size_t i = 0; made->pixels && i < count; i++)
        convert(made, pixels + i * (size_t)channels, channels, made->pixels + i * (size_t)made->channels);
    if (!made->pixels || !shrink(made, 2, cg_ceil_div(area->width, input->stride[2])) ||
        !shrink(made, 1, cg_ceil_div(area->height, input->stride[1]))) {
        cgcnn_guide_free(made);
        return CG_NO_MEMORY();
    }
    *guide = made;
    return CGCNN_OK;
}

void cgcnn_guide_free(cgcnn_guide *guide) {
    if (guide)
        free(guide->pixels);
    free(guide);
}

cgcnn_status cg_check_guide(const Spec *spec, const cgcnn_guide *guide, const int64_t period[CG_AXES]) {
    const Input *input = spec->guide_input;
    if (guide->kind != spec->guide || guide->channels != input->channels ||
        memcmp(guide->stride, input->stride, sizeof guide->stride))
        return CG_BAD_ARGUMENT("the guide was made for another kind of model: create one for this model");
    for (int a = 1; a < CG_AXES; a++)
        if (period[a] && period[a] != guide->area.count[a])
            return CG_BAD_ARGUMENT(
                "a tile's guide must cover just the tile: give it an area of the tile's size");
    return CGCNN_OK;
}

/* The two pixels of the guide between which a cell's centre lies, and the share of the second. */
typedef struct {
    int64_t pair[2];
    float share;
} Tap;

static Tap tap_at(const cgcnn_guide *guide, int axis, int64_t cell, int64_t period) {
    int64_t stride = guide->stride[axis], start = cell * stride, corner = guide->area.first[axis],
            size = guide->size[axis];
    double offset = (double)start - (double)corner;
    if (period)
        offset = (double)cg_mod(cg_mod(start, period) - cg_mod(corner, period), period);
    else if (fabs(offset) < (double)CG_FARTHEST) /* The exact difference cannot overflow. */
        offset = (double)(start - corner);
    double place = (offset + 0.5 * (double)stride) * (double)size / (double)guide->area.count[axis] - 0.5;
    place = fmin(fmax(place, -1), (double)size);
    Tap tap = {{0, 0}, (float)(place - floor(place))};
    for (int i = 0; i < 2; i++) {
        int64_t at = (int64_t)floor(place) + i;
        tap.pair[i] = period ? cg_mod(at, size) : cg_min(cg_max(at, 0), size - 1);
    }
    return tap;
}

static float between(float a, float b, float share) {
    return a + share * (b - a);
}

static bool stretch(const cgcnn_guide *guide, const int64_t period[CG_AXES], const Box *cells, uint8_t *out) {
    int channels = guide->channels;
    Tap *columns = malloc((size_t)cells->count[2] * sizeof *columns);
    if (!columns)
        return false;
    for (int64_t x = 0; x < cells->count[2]; x++)
        columns[x] = tap_at(guide, 2, cells->first[2] + x, period[2]);
    for (int64_t y = 0; y < cells->count[1]; y++) {
        Tap row = tap_at(guide, 1, cells->first[1] + y, period[1]);
        const uint8_t *above = guide->pixels + row.pair[0] * guide->size[2] * channels;
        const uint8_t *below = guide->pixels + row.pair[1] * guide->size[2] * channels;
        for (int64_t x = 0; x < cells->count[2]; x++)
            for (int c = 0; c < channels; c++) {
                int64_t left = columns[x].pair[0] * channels + c, right = columns[x].pair[1] * channels + c;
                float first = between(above[left], below[left], row.share),
                      second = between(above[right], below[right], row.share);
                *out++ = (uint8_t)(between(first, second, columns[x].share) + 0.5f);
            }
    }
    free(columns);
    return true;
}

bool cg_fill_guide(const Spec *spec, const Steer *steer, const int64_t period[CG_AXES], const Box *cells,
                   uint8_t *values) {
    size_t channels = (size_t)spec->guide_input->channels, count = (size_t)cg_volume(cells);
    if (steer->image)
        return stretch(steer->image, period, cells, values);
    for (size_t i = 0; i < count; i++)
        for (size_t c = 0; c < channels; c++)
            values[i * channels + c] =
                steer->timeline ? steer->timeline[i * channels + c] : steer->constant[c];
    return true;
}
