/* What the test programs share. */
#pragma once

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cgcnn.h"

#define CHECK(holds)                                                                                         \
    do {                                                                                                     \
        if (!(holds)) {                                                                                      \
            fprintf(stderr, "%s:%d: %s fails; the last error is: %s\n", __FILE__, __LINE__, #holds,          \
                    cgcnn_last_error());                                                                     \
            _Exit(1);                                                                                        \
        }                                                                                                    \
    } while (0)
#define OK(call) CHECK((call) == CGCNN_OK)

/* The buffer has exactly the file's size, so that the address sanitizer sees any read beyond it. */
static inline void *read_whole(const char *folder, const char *name, size_t *size) {
    char path[4096];
    snprintf(path, sizeof path, "%s%s%s", folder, *folder ? "/" : "", name);
    FILE *file = fopen(path, "rb");
    CHECK(file && fseek(file, 0, SEEK_END) == 0);
    *size = (size_t)ftell(file);
    rewind(file);
    void *data = malloc(*size);
    CHECK(fread(data, 1, *size, file) == *size);
    fclose(file);
    return data;
}

static inline cgcnn_model *open_model(const char *folder, const char *name) {
    char file[200];
    size_t size;
    cgcnn_model *model;
    snprintf(file, sizeof file, "%s.onnx", name);
    void *data = read_whole(folder, file, &size);
    OK(cgcnn_load_memory(data, size, &model));
    free(data);
    return model;
}

/* Make a few pixels or samples of any model. */
static inline cgcnn_status make_a_little(const cgcnn_model *model, int lod) {
    float buffer[256];
    int medium = cgcnn_get_info(model)->medium;
    cgcnn_window window = {.width = 2, .height = 2, .lod = lod};
    if (medium == CGCNN_SOUND)
        return cgcnn_render_sound(model, &(cgcnn_sound){0}, 4, buffer, sizeof buffer);
    if (medium == CGCNN_VIDEO)
        return cgcnn_render_video(model, &window, 0, 1, 0, buffer, sizeof buffer);
    return cgcnn_render_image(model, &window, buffer, sizeof buffer);
}
