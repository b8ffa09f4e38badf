/* test_conformance SET MODELS: play the conformance set, whose models are unpacked into the folder MODELS.
 * Print a line for each case and vector: its name, and "passed", "failed" or "refused". */
#include <math.h>

#include "inputs.h"
#include "support.h"

static const char *set;

/* Large numbers are written as text, and a missing one is 0. */
static int64_t integer(const Json *value) {
    return cg_json_is(value, JSON_TEXT) ? (int64_t)strtoull(value->text, NULL, 10)
           : value                      ? (int64_t)value->number
                                        : 0;
}

static int64_t get(const Json *object, const char *key) {
    return integer(cg_json_get(object, key));
}

static int64_t get_at(const Json *object, const char *key, int index) {
    return integer(cg_json_at(cg_json_get(object, key), index));
}

static cgcnn_guide *guide_of(const cgcnn_model *model, const Json *given, const cgcnn_window *w) {
    size_t size;
    cgcnn_guide *guide;
    cgcnn_area area = {w->x, w->y, w->width, w->height};
    if (cg_json_get(given, "area"))
        area = (cgcnn_area){get_at(given, "area", 0), get_at(given, "area", 1), get_at(given, "area", 2),
                            get_at(given, "area", 3)};
    uint8_t *pixels = read_whole(set, cg_json_text(cg_json_get(given, "file")), &size);
    int32_t channels = (int32_t)strlen(cg_json_text(cg_json_get(given, "channels")));
    OK(cgcnn_guide_create(model, pixels, (int32_t)get_at(given, "size", 0), (int32_t)get_at(given, "size", 1),
                          channels, &area, &guide));
    free(pixels);
    return guide;
}

static cgcnn_status play(const cgcnn_model *model, const Json *c, void *out, size_t size) {
    const Json *given = cg_json_get(c, "mix"), *density = cg_json_get(c, "density");
    float weights[4], events = density ? (float)density->number : 1, *mix = given ? weights : NULL;
    int32_t mix_count = given ? given->count : 0, count = (int32_t)get(c, "count"),
            loop = cg_json_get(c, "loop") ? count : 0;
    for (int i = 0; i < mix_count; i++)
        weights[i] = (float)cg_json_at(given, i)->number;
    uint64_t seed = (uint64_t)get(c, "seed");
    if (cgcnn_get_info(model)->medium == CGCNN_SOUND)
        return cgcnn_render_sound(
            model, &(cgcnn_sound){seed, get(c, "start"), loop, mix_count, mix, density ? &events : NULL},
            count, out, size);
    cgcnn_window w = {.seed = seed,
                      .x = get_at(c, "origin", 0),
                      .y = get_at(c, "origin", 1),
                      .width = (int32_t)get_at(c, "size", 0),
                      .height = (int32_t)get_at(c, "size", 1),
                      .lod = (int32_t)get(c, "lod"),
                      .mix = mix,
                      .mix_count = mix_count};
    if (cg_json_get(c, "tile")) {
        w.tile_width = w.width;
        w.tile_height = w.height;
    }
    cgcnn_guide *guide = cg_json_get(c, "guide") ? guide_of(model, cg_json_get(c, "guide"), &w) : NULL;
    w.guide = guide;
    cgcnn_status status = count ? cgcnn_render_video(model, &w, get(c, "start"), count, loop, out, size)
                                : cgcnn_render_image(model, &w, out, size);
    cgcnn_guide_free(guide);
    return status;
}

static double value_at(const void *values, size_t i, size_t bytes) {
    return bytes == 1   ? ((const uint8_t *)values)[i]
           : bytes == 2 ? ((const uint16_t *)values)[i]
                        : (double)((const float *)values)[i];
}

static const char *judge_case(const cgcnn_model *model, const Json *c) {
    const cgcnn_info *info = cgcnn_get_info(model);
    size_t size, bytes = (size_t)info->value_bytes, every = (size_t)get(c, "every");
    size_t count = (size_t)(cg_max(1, get(c, "count")) *
                            cg_max(1, get_at(c, "size", 0) * get_at(c, "size", 1)) * info->channels);
    void *made = malloc(count * bytes),
         *expected = read_whole(set, cg_json_text(cg_json_get(c, "expected")), &size);
    cgcnn_status status = play(model, c, made, count * bytes);
    bool same = status == CGCNN_OK && size == (count + every - 1) / every * bytes;
    for (size_t i = 0; same && i < size / bytes; i++)
        same = fabs(value_at(made, i * every, bytes) - value_at(expected, i, bytes)) <=
               cg_json_get(c, "tolerance")->number;
    free(made);
    free(expected);
    return same ? "passed" : status == CGCNN_ERROR_ARGUMENT ? "refused" : "failed";
}

/* Describe a model whose only input is that of a vector. */
static Input *describe(Spec *spec, const Json *v, int *harmonics, Box *box, int64_t *period) {
    const Json *fundamentals = cg_json_get(v, "fundamentals"), *rows = cg_json_get(v, "harmonics");
    Input *input = &spec->inputs[get(v, "index")];
    spec->first_axis = CG_AXES - cg_json_get(v, "first")->count;
    spec->fundamental_count = fundamentals ? fundamentals->count : 0;
    input->harmonic_count = rows ? rows->count : 0;
    input->harmonics = harmonics;
    input->channels = (int)get(v, "channels");
    for (const Json *row = rows ? rows->child : NULL; row; row = row->next)
        for (const Json *weight = row->child; weight; weight = weight->next)
            *harmonics++ = (int)weight->number;
    for (int a = 0; a < CG_AXES; a++) {
        int i = a - spec->first_axis;
        box->count[a] = input->stride[a] = spec->block[a] = 1;
        if (i < 0)
            continue;
        box->first[a] = get_at(v, "first", i);
        box->count[a] = get_at(v, "count", i);
        period[a] = get_at(v, "period", i);
        spec->wrap[a] = get_at(v, "wrap", i);
        spec->block[a] = get_at(v, "block", i);
        input->stride[a] = get_at(v, "stride", i);
        input->before[a] = integer(cg_json_at(cg_json_at(cg_json_get(v, "margin"), i), 0));
        input->after[a] = integer(cg_json_at(cg_json_at(cg_json_get(v, "margin"), i), 1));
        for (int k = 0; k < spec->fundamental_count; k++)
            spec->fundamentals[k][a] = cg_json_at(cg_json_at(fundamentals, k), i)->number;
    }
    return input;
}

static bool passes_vector(const char *kind, const Json *v) {
    Spec spec = {0};
    Box box = {{0}, {0}};
    int harmonics[64], i = 0;
    int64_t period[CG_AXES] = {0};
    Input *input = describe(&spec, v, harmonics, &box, period);
    int32_t *made = calloc(1024, sizeof *made);
    if (!strcmp(kind, "cells")) {
        Box cells = cg_cells(&spec, input, &box);
        for (int a = spec.first_axis, n = 0; a < CG_AXES; a++) {
            made[n++] = (int32_t)cells.first[a];
            made[n++] = (int32_t)cells.count[a];
        }
        input->kind = INPUT_POSITION; /* which is read as int32 */
    } else {
        input->kind = !strcmp(kind, "noise")    ? INPUT_NOISE
                      : !strcmp(kind, "waves")  ? INPUT_WAVES
                      : !strcmp(kind, "phases") ? INPUT_PHASES
                                                : INPUT_POSITION;
        cg_fill_input(&spec, (int)get(v, "index"), (uint64_t)get(v, "seed"), period, &box, made);
    }
    bool same = true;
    for (const Json *wanted = cg_json_get(v, "values")->child; wanted; wanted = wanted->next, i++) {
        double value = input->kind >= INPUT_PHASES
                           ? made[i]
                           : value_at(made, (size_t)i, input->kind == INPUT_NOISE ? 1 : 4);
        same &= fabs(value - wanted->number) <= 1e-5;
    }
    free(made);
    return same;
}

static Json *read_json(const char *name) {
    size_t size;
    char *text = read_whole(set, name, &size);
    Json *json = cg_json_parse(text, size);
    CHECK(json);
    free(text);
    return json;
}

int main(int count, char **arguments) {
    CHECK(count == 3);
    set = arguments[1];
    Json *index = read_json("cases.json"), *vectors = read_json("vectors.json");
    for (const Json *file = cg_json_get(index, "models")->child; file; file = file->next) {
        cgcnn_model *model = open_model(arguments[2], file->key);
        for (const Json *c = cg_json_get(index, "cases")->child; c; c = c->next)
            if (!strcmp(cg_json_text(cg_json_get(c, "model")), file->key))
                printf("%s %s\n", cg_json_text(cg_json_get(c, "name")), judge_case(model, c));
        cgcnn_free(model);
    }
    for (const Json *group = vectors->child; group; group = group->next)
        for (int i = 0; i < group->count; i++)
            printf("%s%d %s\n", group->key, i,
                   passes_vector(group->key, cg_json_at(group, i)) ? "passed" : "failed");
    free(index);
    free(vectors);
    return 0;
}
