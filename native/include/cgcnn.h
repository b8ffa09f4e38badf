/* The C player of cgcnn's models: images, materials, video and sound. docs/native.md is its manual.
 *
 * Any function may be called from several threads at once, on one model too. The caller owns every buffer,
 * and the library keeps no pointer to one. In a struct that you fill in, 0 is each field's default, so
 * start from {0}. A function that fails returns a status other than CGCNN_OK and sets cgcnn_last_error(). */
#ifndef CGCNN_H
#define CGCNN_H

#include <stddef.h>
#include <stdint.h>

#if defined(_WIN32) && defined(CGCNN_BUILDING)
#define CGCNN_API __declspec(dllexport)
#elif defined(__GNUC__) && !defined(_WIN32)
#define CGCNN_API __attribute__((visibility("default")))
#else
#define CGCNN_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* The newest version of the model format that this library plays. */
#define CGCNN_FORMAT_VERSION 2

typedef enum cgcnn_status {
    CGCNN_OK = 0,
    CGCNN_ERROR_ARGUMENT = 1, /* An argument is out of range, or does not suit the model. */
    CGCNN_ERROR_FILE = 2,     /* The file cannot be read. */
    CGCNN_ERROR_MODEL = 3,    /* The model is damaged, or is no cgcnn model. */
    CGCNN_ERROR_VERSION = 4,  /* The model needs a newer library. */
    CGCNN_ERROR_MEMORY = 5,   /* The system has no memory or thread to spare. */
    CGCNN_ERROR_RUNTIME = 6   /* ONNX Runtime is missing, too old, or does not start. */
} cgcnn_status;

/* One line on the calling thread's last failure. It stays valid until that thread's next failure. */
CGCNN_API const char *cgcnn_last_error(void);

/* Load ONNX Runtime from the shared library at `path`, with its telemetry off. Only the first call that
 * succeeds has an effect. Loading a model calls this with NULL, which looks beside this library.
 *
 * It sets the environment variable ORT_DISABLE_TELEMETRY to 1 unless it is 1 already. That is not safe while
 * another thread uses the environment, so a program with such threads should call it early. */
CGCNN_API cgcnn_status cgcnn_init(const char *path);

/* ---- Models ---- */

typedef struct cgcnn_model cgcnn_model;

enum { CGCNN_IMAGE = 0, CGCNN_VIDEO = 1, CGCNN_SOUND = 2 };
enum { CGCNN_GUIDE_NONE = 0, CGCNN_GUIDE_PICTURE = 1, CGCNN_GUIDE_WEIGHTS = 2, CGCNN_GUIDE_DENSITY = 3 };

/* One image of a material, which is a run of the output's channels. */
typedef struct cgcnn_map {
    const char *name;
    int32_t first_channel, channels;
    int32_t value_bytes; /* 1 or 2, in the output of cgcnn_copy_map() */
} cgcnn_map;

typedef struct cgcnn_info {
    int32_t medium;      /* CGCNN_IMAGE, CGCNN_VIDEO or CGCNN_SOUND */
    int32_t channels;    /* the values in a pixel or a sample */
    int32_t value_bytes; /* 1 for uint8_t pixels, 2 for uint16_t pixels, 4 for float samples */
    int32_t guide;       /* what steers the model: one of CGCNN_GUIDE_* */
    int32_t weights;     /* the number of weights in a mix, or 0 if the model is no blend */
    int32_t map_count;   /* 0 unless the model makes a material */
    /* The graph makes whole blocks, so requests that start and end on multiples of these waste nothing. */
    int32_t block_x, block_y, block_t;
    /* The size of a tile and the length of a loop must be multiples of these. */
    int32_t wrap_x, wrap_y, wrap_t;
    int32_t batch; /* Asking for this many frames or samples in one call is fastest. */
    double rate;   /* frames or samples a second, or 0 for an image */
    const cgcnn_map *maps;
    const char *spec; /* the whole description as JSON, which docs/format.md explains */
} cgcnn_info;

/* Open a model file, whose path is in UTF-8. On failure, *model is NULL. */
CGCNN_API cgcnn_status cgcnn_load_file(const char *path, cgcnn_model **model);

/* Open a model from the bytes of its file, which may be freed when this returns. */
CGCNN_API cgcnn_status cgcnn_load_memory(const void *data, size_t size, cgcnn_model **model);

/* Release a model that no call is using, or NULL. Its open streams play on until they are closed. */
CGCNN_API void cgcnn_free(cgcnn_model *model);

/* The result and all that it points to live as long as the model. */
CGCNN_API const cgcnn_info *cgcnn_get_info(const cgcnn_model *model);

/* ---- Images and video ---- */

typedef struct cgcnn_guide cgcnn_guide;

/* A rectangle of the endless image, in pixels of full size. */
typedef struct cgcnn_area {
    int64_t x, y, width, height;
} cgcnn_area;

/* Stretch an image of packed 8-bit pixels over `area`, to steer any windows of a style or a blend. Beyond the
 * area its edge continues. In a tile it wraps, and the area must have the tile's size.
 *
 * A style takes grey, grey and alpha, RGB or RGBA, not premultiplied. A blend takes a channel of weights for
 * each texture and ignores further ones, or one channel that runs through the textures from 0 to 255. */
CGCNN_API cgcnn_status cgcnn_guide_create(const cgcnn_model *model, const uint8_t *pixels, int32_t width,
                                          int32_t height, int32_t channels, const cgcnn_area *area,
                                          cgcnn_guide **guide);

CGCNN_API void cgcnn_guide_free(cgcnn_guide *guide);

typedef struct cgcnn_window {
    uint64_t seed;
    int64_t x, y; /* the top left corner, within 2^62 >> lod of 0; y grows downwards */
    int32_t width, height;
    int32_t tile_width, tile_height; /* If not 0, the image repeats at this size along that axis. */
    int32_t lod;       /* Make the image 0 to 8 halvings smaller. The six fields above count its pixels. */
    int32_t threads;   /* Share a large window among this many threads. By default none is started. */
    int32_t mix_count; /* the number of values in `mix` */
    const float *mix;  /* a blend's weights, of which only the ratios count; by default they are equal */
    const cgcnn_guide *guide;
    size_t row_bytes; /* the distance between rows in the buffer; by default the rows are packed */
} cgcnn_window;

/* Fill `pixels`, which has room for `size` bytes, with a window as (y, x, channels). */
CGCNN_API cgcnn_status cgcnn_render_image(const cgcnn_model *model, const cgcnn_window *window, void *pixels,
                                          size_t size);

/* Fill `pixels` with `count` frames from frame `start` on, as (t, y, x, channels). Unless `loop` is 0, the
 * video repeats after that many frames. */
CGCNN_API cgcnn_status cgcnn_render_video(const cgcnn_model *model, const cgcnn_window *window, int64_t start,
                                          int32_t count, int32_t loop, void *pixels, size_t size);

/* Copy map number `map` out of `count` packed pixels of a material into `values`, at the map's own depth. */
CGCNN_API cgcnn_status cgcnn_copy_map(const cgcnn_model *model, int32_t map, const void *pixels, size_t count,
                                      void *values, size_t size);

/* ---- Sound ---- */

/* A sample holds one float within [-1, 1] for each channel, and lengths count such samples. */
typedef struct cgcnn_sound {
    uint64_t seed;
    int64_t start;        /* the first sample */
    int64_t loop;         /* If not 0, the sound repeats after this many samples. */
    int32_t mix_count;    /* the number of values in `mix` */
    const float *mix;     /* as in cgcnn_window */
    const float *density; /* points to the density of a collage's events, from 0 to 4; by default it is 1 */
} cgcnn_sound;

/* Fill `samples`, which has room for `size` bytes. This is too slow for an audio callback: use a stream. */
CGCNN_API cgcnn_status cgcnn_render_sound(const cgcnn_model *model, const cgcnn_sound *sound, int64_t count,
                                          float *samples, size_t size);

typedef struct cgcnn_stream cgcnn_stream;

/* Start a thread that keeps `ahead` seconds of the sound ready, or half a second if that is 0. The call
 * returns when the first of them are made. */
CGCNN_API cgcnn_status cgcnn_stream_open(const cgcnn_model *model, const cgcnn_sound *sound, double ahead,
                                         cgcnn_stream **stream);

/* Take the next `count` samples, and return how many were ready. The rest is filled with silence, and the
 * sound goes on later from where it stopped. This allocates nothing, takes no lock and makes no system call,
 * so an audio callback may call it. Only one thread at a time may read a stream. */
CGCNN_API size_t cgcnn_stream_read(cgcnn_stream *stream, float *samples, size_t count);

/* Steer the samples that are not made yet. Neither function waits. */
CGCNN_API cgcnn_status cgcnn_stream_set_mix(cgcnn_stream *stream, const float *mix, int32_t count);
CGCNN_API cgcnn_status cgcnn_stream_set_density(cgcnn_stream *stream, float density);

/* Return the error that stopped the stream's thread, or CGCNN_OK while it runs. */
CGCNN_API cgcnn_status cgcnn_stream_status(const cgcnn_stream *stream);

/* Stop and release a stream that no call is using, or NULL. This waits for its thread. */
CGCNN_API void cgcnn_stream_close(cgcnn_stream *stream);

#ifdef __cplusplus
}
#endif
#endif
