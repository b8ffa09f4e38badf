/* test_api TEST MODELS: run one test of the public functions, on the unpacked conformance models. */
#include <math.h>

#include "platform.h"
#include "support.h"

#define REFUSED(call, words) CHECK((call) == CGCNN_ERROR_ARGUMENT && strstr(cgcnn_last_error(), words))

static const char *models;

static void check_close(const uint8_t *a, const uint8_t *b, size_t count) {
    for (size_t i = 0; i < count; i++)
        CHECK(abs(a[i] - b[i]) <= 1);
}

static void bad_arguments(void) {
    cgcnn_model *image = open_model(models, "collage"), *sound = open_model(models, "sound_blend"),
                *none = image;
    cgcnn_guide *guide;
    cgcnn_stream *stream;
    float out[48], one = 1;
#define IMAGE(...) cgcnn_render_image(image, &(cgcnn_window){__VA_ARGS__}, out, 192)
#define SOUND(count, ...) cgcnn_render_sound(sound, &(cgcnn_sound){__VA_ARGS__}, count, out, 192)
    OK(IMAGE(.width = 8, .height = 8));
    REFUSED(IMAGE(.width = 13, .height = 5), "give one of 195");
    REFUSED(IMAGE(.width = 0, .height = 8), "0x8");
    REFUSED(IMAGE(.width = INT32_MAX, .height = INT32_MAX), "pixels a side");
    REFUSED(IMAGE(.width = 1, .height = 3, .row_bytes = SIZE_MAX / 2 + 1), "the buffer");
    REFUSED(IMAGE(.width = 8, .height = 1, .row_bytes = 23), "at least the 24");
    REFUSED(IMAGE(.width = 1, .height = 1, .x = INT64_MIN), "too far");
    REFUSED(IMAGE(.width = 1, .height = 1, .y = INT64_C(1) << 60, .lod = 3), "within 2^59");
    REFUSED(IMAGE(.width = 1, .height = 1, .lod = 9), "lod");
    REFUSED(IMAGE(.width = 1, .height = 1, .tile_width = 96), "multiple of 64");
    REFUSED(IMAGE(.width = 1, .height = 1, .tile_height = -8, .lod = 3), "multiple of 8");
    REFUSED(IMAGE(.width = 1, .height = 1, .mix = &one, .mix_count = 1), "no blend");
    REFUSED(SOUND(49, .seed = 0), "give one of 196");
    REFUSED(SOUND(0, .seed = 0), "count");
    REFUSED(SOUND(1, .start = INT64_MAX), "too far");
    REFUSED(SOUND(1, .loop = 1000), "multiple of 16384");
    REFUSED(SOUND(1, .mix = &one, .mix_count = 1), "takes 2 weights");
    REFUSED(SOUND(1, .mix_count = 2), "takes 2 weights");
    REFUSED(SOUND(1, .mix = (float[]){1, NAN}, .mix_count = 2), "from 0 up");
    REFUSED(SOUND(1, .mix = (float[]){0, 0}, .mix_count = 2), "are 0");
    REFUSED(SOUND(1, .density = &one), "density");
    REFUSED(cgcnn_render_image(sound, &(cgcnn_window){0}, out, 192), "cgcnn_render_sound");
    REFUSED(cgcnn_render_video(image, &(cgcnn_window){0}, 0, 1, 0, out, 192), "cgcnn_render_image");
    REFUSED(cgcnn_render_image(image, NULL, out, 192), "NULL");
    REFUSED(cgcnn_copy_map(image, 0, out, 1, out, 192), "no map 0");
    REFUSED(cgcnn_guide_create(image, (uint8_t *)out, 1, 1, 1, &(cgcnn_area){0, 0, 1, 1}, &guide),
            "takes a guide");
    REFUSED(cgcnn_stream_open(sound, &(cgcnn_sound){0}, NAN, &stream), "ahead");
    REFUSED(cgcnn_stream_open(image, &(cgcnn_sound){0}, 0, &stream), "cgcnn_render_image");
    CHECK(!guide && !stream);
    CHECK(cgcnn_load_file(models, &none) == CGCNN_ERROR_FILE && !none);
    CHECK(cgcnn_load_file("no such\nmodel", &none) == CGCNN_ERROR_FILE);
    CHECK(strstr(cgcnn_last_error(), "no such model does not exist"));
    CHECK(cgcnn_load_memory(out, 0, &none) == CGCNN_ERROR_MODEL);
    cgcnn_free(image);
    cgcnn_free(sound);
}

static void starting(void) {
    CHECK(cgcnn_init("/no/such/onnxruntime.so") == CGCNN_ERROR_RUNTIME &&
          strstr(cgcnn_last_error(), "/no/such"));
    CHECK(cgcnn_init("libm.so.6") == CGCNN_ERROR_RUNTIME && strstr(cgcnn_last_error(), "OrtGetApiBase"));
    CHECK(!strcmp(getenv("ORT_DISABLE_TELEMETRY"), "1")); /* The test starts with 0. */
    OK(cgcnn_init(NULL));
}

static void padded_rows_and_maps(void) {
    enum { WIDTH = 5, HEIGHT = 4, PACKED = 7 * WIDTH, PADDED = PACKED + 3 };
    cgcnn_model *model = open_model(models, "collage_material");
    const cgcnn_info *info = cgcnn_get_info(model);
    uint16_t packed[HEIGHT * PACKED], padded[HEIGHT * PADDED - 3] = {0}, heights[HEIGHT * WIDTH];
    uint8_t normals[HEIGHT * WIDTH * 3];
    cgcnn_window window = {.width = WIDTH, .height = HEIGHT, .x = -2, .y = -2};
    for (window.lod = 0; window.lod < 2; window.lod++) {
        window.row_bytes = 0;
        OK(cgcnn_render_image(model, &window, packed, sizeof packed));
        window.row_bytes = 2 * PADDED;
        OK(cgcnn_render_image(model, &window, padded, sizeof padded));
        for (int y = 0; y < HEIGHT; y++)
            CHECK(!memcmp(packed + y * PACKED, padded + y * PADDED, 2 * PACKED) &&
                  (!y || !padded[y * PADDED - 1]));
    }
    REFUSED(cgcnn_render_image(model, &window, (char *)padded + 1, sizeof padded), "even address");
    CHECK(info->map_count == 3 && !strcmp(info->maps[1].name, "normal") && info->wrap_x == 32 &&
          info->block_x == 16);
    OK(cgcnn_copy_map(model, 1, packed, HEIGHT * WIDTH, normals, sizeof normals));
    OK(cgcnn_copy_map(model, 2, packed, HEIGHT * WIDTH, heights, sizeof heights));
    REFUSED(cgcnn_copy_map(model, 2, packed, HEIGHT * WIDTH, heights, sizeof heights - 1), "give one of 40");
    for (int i = 0; i < HEIGHT * WIDTH; i++)
        CHECK(heights[i] == packed[7 * i + 6] && normals[3 * i + 1] == lrint(packed[7 * i + 4] / 257.0));
    cgcnn_free(model);
}

static void guides(void) {
    enum { SIZE = 16 * 8 * 3 };
    cgcnn_model *blend = open_model(models, "blend"), *style = open_model(models, "style");
    cgcnn_guide *ramp, *planes, *far, *none;
    const int64_t limit = INT64_C(1) << 62;
    const cgcnn_area area = {0, 0, 16, 8};
    const uint8_t rgb[] = {255, 0, 9, 55, 200, 9};
    uint8_t a[SIZE], b[SIZE];
    OK(cgcnn_guide_create(blend, (uint8_t[]){0, 200}, 2, 1, 1, &area, &ramp));
    OK(cgcnn_guide_create(blend, rgb, 2, 1, 3, &area, &planes));
    OK(cgcnn_guide_create(blend, rgb, 2, 1, 3, &(cgcnn_area){-limit, limit, 16, limit}, &far));
    REFUSED(cgcnn_guide_create(blend, rgb, 2, 1, 3, &(cgcnn_area){0, 0, 16, 0}, &none), "area");
    REFUSED(cgcnn_guide_create(blend, rgb, 1, 1, 5, &area, &none), "channels");
    cgcnn_window w = {.width = 16, .height = 8, .guide = ramp};
    OK(cgcnn_render_image(blend, &w, a, SIZE));
    w.guide = planes;
    OK(cgcnn_render_image(blend, &w, b, SIZE));
    CHECK(!memcmp(a, b, SIZE));
    REFUSED(cgcnn_render_image(style, &w, b, SIZE), "another kind");
    w.tile_width = 32;
    REFUSED(cgcnn_render_image(blend, &w, b, SIZE), "tile's size");
    /* Far to the right of a guide, its last pixel holds. */
    w = (cgcnn_window){.x = limit, .y = -limit, .width = 16, .height = 8, .guide = far};
    OK(cgcnn_render_image(blend, &w, a, SIZE));
    cgcnn_guide_free(far);
    OK(cgcnn_guide_create(blend, rgb + 3, 1, 1, 3, &area, &far));
    w.guide = far;
    OK(cgcnn_render_image(blend, &w, b, SIZE));
    CHECK(!memcmp(a, b, SIZE));
    cgcnn_guide_free(ramp);
    cgcnn_guide_free(planes);
    cgcnn_guide_free(far);
    cgcnn_free(blend);
    cgcnn_free(style);
}

enum { STRIP_WIDTH = 1100, STRIP_HEIGHT = 6, STRIP = STRIP_WIDTH * STRIP_HEIGHT * 3, STRIPS = 4 };

typedef struct {
    const cgcnn_model *model;
    int number;
    uint8_t pixels[STRIP];
} Strip;

static void make_strip(void *argument) {
    Strip *strip = argument;
    char own[20];
    cgcnn_window w = {.x = -7,
                      .y = STRIP_HEIGHT * strip->number,
                      .width = -strip->number,
                      .height = STRIP_HEIGHT,
                      .lod = 3};
    CHECK(cgcnn_render_image(strip->model, &w, strip->pixels, STRIP) != CGCNN_OK);
    snprintf(own, sizeof own, "is %dx", w.width);
    w.width = STRIP_WIDTH;
    OK(cgcnn_render_image(strip->model, &w, strip->pixels, STRIP));
    CHECK(strstr(cgcnn_last_error(), own));
}

/* Several threads race to open one level of detail, and each keeps its own last error. */
static void threads(void) {
    static Strip strips[STRIPS];
    static uint8_t whole[STRIPS * STRIP];
    cgcnn_model *model = open_model(models, "collage");
    Thread *started[STRIPS];
    for (int i = 0; i < STRIPS; i++) {
        strips[i] = (Strip){.model = model, .number = i};
        CHECK((started[i] = cg_thread_start(make_strip, &strips[i])) != NULL);
    }
    cgcnn_window w = {.x = -7, .width = STRIP_WIDTH, .height = STRIPS * STRIP_HEIGHT, .lod = 3, .threads = 3};
    OK(cgcnn_render_image(model, &w, whole, sizeof whole));
    for (int i = 0; i < STRIPS; i++) {
        cg_thread_join(started[i]);
        check_close(strips[i].pixels, whole + i * STRIP, STRIP);
    }
    cgcnn_free(model);
}

/* The sanitizers call these for each allocation and release. */
int __sanitizer_install_malloc_and_free_hooks(void (*)(const volatile void *, size_t),
                                              void (*)(const volatile void *));
static _Thread_local volatile int heap_calls;

static void count_free(const volatile void *block) {
    (void)block;
    heap_calls++;
}

static void count_malloc(const volatile void *block, size_t size) {
    (void)size;
    count_free(block);
}

/* Read as an audio callback would, but wait out the gaps. */
static void drain(cgcnn_stream *stream, float *samples, size_t count) {
    for (size_t done = 0; done < count;) {
        size_t wanted = count - done < 1001 ? count - done : 1001;
        int before = heap_calls;
        size_t got = cgcnn_stream_read(stream, samples + done, wanted);
        CHECK(heap_calls == before);
        done += got;
        if (got < wanted) {
            OK(cgcnn_stream_status(stream));
            cg_sleep(1);
        }
    }
}

enum { LENGTH = 6 * 16384 };
static float wanted[LENGTH], streamed[LENGTH];

static double largest_gap(size_t first, size_t stop) {
    double gap = 0;
    for (size_t i = first; i < stop; i++)
        gap = fmax(gap, fabs(wanted[i] - streamed[i]));
    return gap;
}

static void stream_equals_sound(void) {
    CHECK(__sanitizer_install_malloc_and_free_hooks(count_malloc, count_free));
    cgcnn_model *model = open_model(models, "sound");
    cgcnn_stream *stream;
    cgcnn_sound sound = {.seed = 3, .start = -20001, .loop = 3 * 16384};
    OK(cgcnn_render_sound(model, &sound, LENGTH, wanted, sizeof wanted));
    CHECK(heap_calls > 0);
    OK(cgcnn_stream_open(model, &sound, 0.25, &stream));
    cgcnn_free(model); /* The stream keeps it. */
    /* The ring holds less than is asked for here, so a read that waited would return more. */
    streamed[LENGTH - 1] = 1;
    size_t ready = cgcnn_stream_read(stream, streamed, LENGTH);
    CHECK(ready >= 4000 && ready <= 2 * 16384 && streamed[LENGTH - 1] == 0);
    drain(stream, streamed + ready, LENGTH - ready);
    CHECK(largest_gap(0, LENGTH) <= 1e-4);
    for (int i = 0; i < LENGTH / 2; i++)
        CHECK(fabs(streamed[i] - streamed[i + LENGTH / 2]) <= 1e-4);
    cgcnn_stream_close(stream);
}

/* The test compares the samples with Python's for a mix that changes at one cell. */
static void stream_follows_mix(void) {
    cgcnn_model *model = open_model(models, "sound_blend");
    cgcnn_stream *stream;
    OK(cgcnn_stream_open(model, &(cgcnn_sound){.seed = 3, .mix = (float[]){1, 0}, .mix_count = 2}, 0.25,
                         &stream));
    REFUSED(cgcnn_stream_set_mix(stream, (float[]){1, 1, 1}, 3), "takes 2");
    REFUSED(cgcnn_stream_set_density(stream, 1), "density");
    OK(cgcnn_stream_set_mix(stream, (float[]){0, 1}, 2));
    drain(stream, streamed, LENGTH);
    fwrite(streamed, 1, sizeof streamed, stdout);
    cgcnn_stream_close(stream);
    cgcnn_free(model);
}

/* A collage's guide reaches far back, so the stream carries many cells from one chunk to the next. */
static void stream_follows_density(void) {
    cgcnn_model *model = open_model(models, "collage_sound");
    cgcnn_stream *stream;
    OK(cgcnn_stream_open(model, &(cgcnn_sound){.seed = 3, .density = &(float){0.25f}}, 0.25, &stream));
    REFUSED(cgcnn_stream_set_density(stream, 4.5f), "from 0 to 4");
    OK(cgcnn_stream_set_density(stream, 4));
    drain(stream, streamed, LENGTH);
    fwrite(streamed, 1, sizeof streamed, stdout);
    cgcnn_stream_close(stream);
    cgcnn_free(model);
}

int main(int count, char **arguments) {
    static const struct {
        const char *name;
        void (*run)(void);
    } tests[] = {{"bad_arguments", bad_arguments},
                 {"starting", starting},
                 {"padded_rows_and_maps", padded_rows_and_maps},
                 {"guides", guides},
                 {"threads", threads},
                 {"stream_equals_sound", stream_equals_sound},
                 {"stream_follows_mix", stream_follows_mix},
                 {"stream_follows_density", stream_follows_density}};
    CHECK(count == 3);
    models = arguments[2];
    for (size_t i = 0; i < sizeof tests / sizeof *tests; i++)
        if (!strcmp(arguments[1], tests[i].name)) {
            tests[i].run();
            return 0;
        }
    return 2;
}
