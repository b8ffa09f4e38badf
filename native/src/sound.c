/* The public functions for sound: a span made at once, and a stream that a thread makes ahead. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "error.h"
#include "inputs.h"
#include "platform.h"
#include "render.h"

enum { LONGEST_AHEAD = 60, NAP_MILLISECONDS = 5, SHORTEST_CHUNK = 4096 };
static const double usual_ahead = 0.5;

#ifndef _MSC_VER /* Its macro does not promise what its processors all do. */
_Static_assert(ATOMIC_LLONG_LOCK_FREE == 2, "reading a stream must take no lock");
#endif

/* The thread writes chunks into a ring, and the reader follows. Both count samples from the start of the
 * first chunk, and each changes only its own count. The thread naps while the ring is full enough, because
 * waking it would cost the reader a system call. */
struct cgcnn_stream {
    cgcnn_model *model;
    Job job; /* for the next chunk */
    float *ring;
    uint64_t capacity; /* in samples; whole chunks */
    uint64_t ahead;
    atomic_ullong written, read;
    atomic_uint control; /* the bytes of the newest mix or density */
    uint8_t *timeline;   /* the guide's cells for the last chunk, which the next must agree with */
    Box cells;
    Thread *thread;
    atomic_bool closing;
    atomic_int status;
    char message[CG_MESSAGE_SIZE];
};

/* Fill in all of a job but its length and its buffer. */
static cgcnn_status start_job(const cgcnn_model *model, const cgcnn_sound *sound, Job *job) {
    const Spec *spec = model->full.spec;
    CG_TRY(cg_model_expect(model, CGCNN_SOUND));
    if (sound->start < -CG_FARTHEST || sound->start > CG_FARTHEST)
        return CG_BAD_ARGUMENT("the sound is too far off: give a start within 2^62 of 0");
    if (sound->loop < 0 || sound->loop > CG_LONGEST_PERIOD || sound->loop % spec->wrap[2])
        return CG_BAD_ARGUMENT("loop is %lld: give a multiple of %d, at which this model wraps, up to 2^48",
                               (long long)sound->loop, (int)spec->wrap[2]);
    *job = (Job){.level = &model->full,
                 .seed = sound->seed,
                 .period = {0, 0, sound->loop},
                 .box = {{0, 0, sound->start}, {1, 1, 0}},
                 .step = {0, 0, (size_t)spec->channels * sizeof(float)}};
    return cg_steer_constant(spec, sound->mix, sound->mix_count, sound->density, &job->steer);
}

cgcnn_status cgcnn_render_sound(const cgcnn_model *model, const cgcnn_sound *sound, int64_t count,
                                float *samples, size_t size) {
    Job job;
    if (!model || !sound || !samples)
        return CG_BAD_ARGUMENT("cgcnn_render_sound got NULL: give a model, a sound and a buffer");
    CG_TRY(start_job(model, sound, &job));
    if (count < 1 || count > INT32_MAX)
        return CG_BAD_ARGUMENT("count is %lld: give 1 to %d samples", (long long)count, INT32_MAX);
    if (size / job.step[2] < (uint64_t)count)
        return CG_BAD_ARGUMENT("the buffer has %zu bytes: give one of %.0f", size,
                               (double)count * (double)job.step[2]);
    job.box.count[2] = count;
    job.data = (uint8_t *)samples;
    return cg_render(&job, 1);
}

static void set_control(cgcnn_stream *stream, const Steer *steer) {
    uint32_t bytes;
    memcpy(&bytes, steer->constant, sizeof bytes);
    atomic_store(&stream->control, bytes);
}

/* Move the timeline on to the next chunk. A cell keeps the value that it first got, or chunks would not join.
 */
static void advance_timeline(cgcnn_stream *s) {
    const Spec *spec = s->job.level->spec;
    Box cells = cg_cells(spec, spec->guide_input, &s->job.box);
    size_t channels = (size_t)spec->guide_input->channels;
    size_t kept =
        s->cells.count[2] ? (size_t)cg_max(0, s->cells.first[2] + s->cells.count[2] - cells.first[2]) : 0;
    uint32_t bytes = atomic_load(&s->control);
    memmove(s->timeline, s->timeline + ((size_t)s->cells.count[2] - kept) * channels, kept * channels);
    for (size_t i = kept; i < (size_t)cells.count[2]; i++)
        memcpy(s->timeline + i * channels, &bytes, channels);
    s->cells = cells;
}

static bool is_short(const cgcnn_stream *s) {
    return atomic_load(&s->written) < atomic_load(&s->read) + s->ahead;
}

static cgcnn_status make_chunk(cgcnn_stream *s) {
    if (s->timeline)
        advance_timeline(s);
    s->job.data = (uint8_t *)s->ring + atomic_load(&s->written) % s->capacity * s->job.step[2];
    CG_TRY(cg_render(&s->job, 1));
    s->job.box.first[2] += s->job.box.count[2];
    atomic_fetch_add(&s->written, (uint64_t)s->job.box.count[2]);
    return CGCNN_OK;
}

static void keep_ahead(void *argument) {
    cgcnn_stream *s = argument;
    cgcnn_status status = CGCNN_OK;
    while (status == CGCNN_OK && !atomic_load(&s->closing))
        if (is_short(s))
            status = make_chunk(s);
        else
            cg_sleep(NAP_MILLISECONDS);
    snprintf(s->message, sizeof s->message, "%s", cgcnn_last_error());
    atomic_store(&s->status, (int)status);
}

static cgcnn_status start_stream(cgcnn_stream *s, const cgcnn_sound *sound, double ahead) {
    const Spec *spec = s->model->full.spec;
    CG_TRY(start_job(s->model, sound, &s->job));
    /* Short chunks let a change of the mix be heard soon. */
    int64_t block = spec->block[2], chunk = cg_min(spec->tile[2], cg_ceil_div(SHORTEST_CHUNK, block) * block);
    s->job.box.first[2] = cg_floor_div(sound->start, chunk) * chunk;
    s->job.box.count[2] = chunk;
    atomic_store(&s->read, (uint64_t)(sound->start - s->job.box.first[2]));
    s->ahead = (uint64_t)ceil((ahead > 0 ? ahead : usual_ahead) * spec->rate);
    s->capacity = (uint64_t)((cg_ceil_div((int64_t)s->ahead, chunk) + 1) * chunk);
    s->ring = calloc((size_t)s->capacity, s->job.step[2]);
    if (spec->guide_input)
        s->job.steer.timeline = s->timeline =
            calloc((size_t)cg_cells(spec, spec->guide_input, &s->job.box).count[2], CG_MOST_BLENDED);
    if (!s->ring || (spec->guide_input && !s->timeline))
        return CG_NO_MEMORY();
    set_control(s, &s->job.steer);
    while (is_short(s))
        CG_TRY(make_chunk(s));
    s->thread = cg_thread_start(keep_ahead, s);
    return s->thread ? CGCNN_OK
                     : CG_FAIL(CGCNN_ERROR_MEMORY, "the stream's thread cannot start: close other streams");
}

cgcnn_status cgcnn_stream_open(const cgcnn_model *model, const cgcnn_sound *sound, double ahead,
                               cgcnn_stream **stream) {
    if (stream)
        *stream = NULL;
    if (!model || !sound || !stream)
        return CG_BAD_ARGUMENT(
            "cgcnn_stream_open got NULL: give a model, a sound and a place for the stream");
    if (!(ahead >= 0 && ahead <= (double)LONGEST_AHEAD))
        return CG_BAD_ARGUMENT("ahead is %g: give 0 to %d seconds", ahead, LONGEST_AHEAD);
    cgcnn_stream *made = calloc(1, sizeof *made);
    if (!made)
        return CG_NO_MEMORY();
    made->model = cg_model_share(model);
    cgcnn_status status = start_stream(made, sound, ahead);
    if (status == CGCNN_OK)
        *stream = made;
    else
        cgcnn_stream_close(made);
    return status;
}

size_t cgcnn_stream_read(cgcnn_stream *stream, float *samples, size_t count) {
    if (!stream || !samples)
        return 0;
    uint64_t read = atomic_load(&stream->read), made = atomic_load(&stream->written) - read;
    size_t ready = made < count ? (size_t)made : count, channels = (size_t)stream->model->info.channels;
    size_t first = (size_t)(read % stream->capacity), to_end = (size_t)stream->capacity - first;
    size_t head = ready < to_end ? ready : to_end;
    memcpy(samples, stream->ring + first * channels, head * channels * sizeof *samples);
    memcpy(samples + head * channels, stream->ring, (ready - head) * channels * sizeof *samples);
    memset(samples + ready * channels, 0, (count - ready) * channels * sizeof *samples);
    atomic_store(&stream->read, read + ready);
    return ready;
}

static cgcnn_status steer_stream(cgcnn_stream *stream, const float *mix, int32_t count,
                                 const float *density) {
    Steer steer;
    if (!stream || (!mix && !density))
        return CG_BAD_ARGUMENT("the stream or the mix is NULL: give an open stream and its weights");
    CG_TRY(cg_steer_constant(stream->model->full.spec, mix, count, density, &steer));
    set_control(stream, &steer);
    return CGCNN_OK;
}

cgcnn_status cgcnn_stream_set_mix(cgcnn_stream *stream, const float *mix, int32_t count) {
    return steer_stream(stream, mix, count, NULL);
}

cgcnn_status cgcnn_stream_set_density(cgcnn_stream *stream, float density) {
    return steer_stream(stream, NULL, 0, &density);
}

cgcnn_status cgcnn_stream_status(const cgcnn_stream *stream) {
    if (!stream)
        return CG_BAD_ARGUMENT("cgcnn_stream_status got NULL: give an open stream");
    cgcnn_status status = (cgcnn_status)atomic_load(&stream->status);
    return status == CGCNN_OK ? status : CG_FAIL(status, "%s", stream->message);
}

void cgcnn_stream_close(cgcnn_stream *stream) {
    if (!stream)
        return;
    atomic_store(&stream->closing, true);
    if (stream->thread)
        cg_thread_join(stream->thread);
    cgcnn_free(stream->model);
    free(stream->timeline);
    free(stream->ring);
    free(stream);
}
