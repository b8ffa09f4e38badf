/* Play any model, and write what it makes to a file.
 *
 *     cgcnn_example models/gravel.onnx gravel.ppm      an image, or a material's first map, of 512 pixels a
 * side cgcnn_example models/caustics.onnx caustics.ppm  24 frames of 128 pixels a side, one below the other
 *     cgcnn_example models/rain.onnx rain.au           four seconds of sound
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cgcnn.h"

static void give_up(const char *cause, const char *detail) {
    fprintf(stderr, "error: %s%s\n", cause, detail);
    exit(1);
}

static void check(cgcnn_status status) {
    if (status != CGCNN_OK)
        give_up(cgcnn_last_error(), "");
}

static void *allocate(size_t size) {
    void *buffer = malloc(size);
    if (!buffer)
        give_up("there is not enough memory", "");
    return buffer;
}

static void put_big_endian(FILE *file, uint32_t value, int bytes) {
    while (bytes--)
        fputc((int)(value >> 8 * bytes & 255), file);
}

static void write_pixels(const cgcnn_model *model, FILE *file) {
    const cgcnn_info *info = cgcnn_get_info(model);
    int frames = info->medium == CGCNN_VIDEO ? 24 : 1, side = info->medium == CGCNN_VIDEO ? 128 : 512;
    size_t count = (size_t)(frames * side * side),
           size = count * (size_t)(info->channels * info->value_bytes);
    void *pixels = allocate(size);

    cgcnn_window window = {.seed = 7, .x = -100, .y = 2000, .width = side, .height = side};
    if (info->medium == CGCNN_VIDEO)
        check(cgcnn_render_video(model, &window, 0, frames, 0, pixels, size));
    else
        check(cgcnn_render_image(model, &window, pixels, size));

    int is_grey = (info->map_count ? info->maps[0].channels : info->channels) < 3;
    fprintf(file, "P6\n%d %d\n%d\n", side, frames * side, info->value_bytes == 1 ? 255 : 65535);
    for (size_t i = 0; i < 3 * count; i++) {
        size_t at = i / 3 * (size_t)info->channels + (is_grey ? 0 : i % 3);
        put_big_endian(file, info->value_bytes == 1 ? ((uint8_t *)pixels)[at] : ((uint16_t *)pixels)[at],
                       info->value_bytes);
    }
    free(pixels);
}

static void write_sound(const cgcnn_model *model, FILE *file) {
    const cgcnn_info *info = cgcnn_get_info(model);
    uint32_t rate = (uint32_t)info->rate, values = 4 * rate * (uint32_t)info->channels;
    float *samples = allocate(values * sizeof *samples);

    cgcnn_sound sound = {.seed = 7};
    check(cgcnn_render_sound(model, &sound, 4 * rate, samples, values * sizeof *samples));

    /* A Sun audio file: its mark, where the data starts, the data's size, and 6 for floats. */
    const uint32_t header[] = {0x2E736E64, 24, 4 * values, 6, rate, (uint32_t)info->channels};
    for (int i = 0; i < 6; i++)
        put_big_endian(file, header[i], 4);
    for (uint32_t i = 0, bits; i < values; i++) {
        memcpy(&bits, &samples[i], sizeof bits);
        put_big_endian(file, bits, 4);
    }
    free(samples);
}

int main(int count, char **arguments) {
    if (count != 3)
        give_up("give a model and an output, as in: cgcnn_example models/gravel.onnx gravel.ppm", "");
    cgcnn_model *model;
    check(cgcnn_load_file(arguments[1], &model));
    FILE *file = fopen(arguments[2], "wbx");
    if (!file)
        give_up("the output must be a new file in a folder that exists: ", arguments[2]);
    if (cgcnn_get_info(model)->medium == CGCNN_SOUND)
        write_sound(model, file);
    else
        write_pixels(model, file);
    cgcnn_free(model);
    if (ferror(file) || fclose(file))
        give_up("cannot write ", arguments[2]);
    return 0;
}
