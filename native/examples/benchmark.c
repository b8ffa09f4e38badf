/* Time a model on one thread, and print the processor's milliseconds as a line of JSON.
 *
 *     cgcnn_benchmark MODEL [SIDE [RUNS [OFFSET]]]
 *
 * Each run makes the next chunk: SIDE by SIDE pixels, a batch of such frames, or a batch of samples. Chunks
 * start OFFSET pixels or samples past the multiples of their size. benchmarks/native.py asks the same of
 * Python.
 */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "cgcnn.h"

static double milliseconds(void) {
    return 1000.0 * (double)clock() / CLOCKS_PER_SEC;
}

static int by_size(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static int failed(const char *cause) {
    fprintf(stderr, "error: %s\n", cause);
    return 1;
}

static cgcnn_status make_chunk(const cgcnn_model *model, int side, int run, int offset, void *buffer,
                               size_t size) {
    const cgcnn_info *info = cgcnn_get_info(model);
    cgcnn_window window = {.x = (int64_t)run * side + offset, .y = offset, .width = side, .height = side};
    cgcnn_sound sound = {.start = (int64_t)run * info->batch + offset};
    if (info->medium == CGCNN_SOUND)
        return cgcnn_render_sound(model, &sound, info->batch, buffer, size);
    if (info->medium == CGCNN_VIDEO)
        return cgcnn_render_video(model, &window, 0, info->batch, 0, buffer, size);
    return cgcnn_render_image(model, &window, buffer, size);
}

int main(int count, char **arguments) {
    enum { MOST_RUNS = 10000 };
    static double times[MOST_RUNS];
    int side = count > 2 ? atoi(arguments[2]) : 256, runs = count > 3 ? atoi(arguments[3]) : 50;
    int offset = count > 4 ? atoi(arguments[4]) : 0;
    if (count < 2 || count > 5 || side < 1 || side > 16384 || runs < 1 || runs > MOST_RUNS)
        return failed(
            "give a model, and optionally a side up to 16384, a number of runs up to 10000 and an offset");
    cgcnn_model *model;
    double start = milliseconds();
    if (cgcnn_load_file(arguments[1], &model) != CGCNN_OK)
        return failed(cgcnn_last_error());
    double loading = milliseconds() - start;
    const cgcnn_info *info = cgcnn_get_info(model);
    size_t size = (size_t)info->batch * (size_t)(info->channels * info->value_bytes) *
                  (size_t)(info->medium == CGCNN_SOUND ? 1 : side * side);
    void *buffer = malloc(size);
    if (!buffer)
        return failed("there is not enough memory: give a smaller side");
    for (int run = 0; run < runs; run++) {
        start = milliseconds();
        if (make_chunk(model, side, run, offset, buffer, size) != CGCNN_OK)
            return failed(cgcnn_last_error());
        times[run] = milliseconds() - start;
    }
    double first = times[0];
    qsort(times, (size_t)runs, sizeof *times, by_size);
    printf("{\"load_ms\": %.2f, \"first_ms\": %.2f, \"median_ms\": %.3f}\n", loading, first, times[runs / 2]);
    free(buffer);
    cgcnn_free(model);
    return 0;
}
