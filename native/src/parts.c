#include "parts.h"

#include <stdatomic.h>

#include "error.h"
#include "platform.h"

typedef struct {
    const Box *box;
    const int64_t *block;
    Box whole;
    int64_t cuts[CG_AXES], count;
    PartMaker make;
    const void *context;
    atomic_llong next;
    atomic_int status;
    char message[CG_MESSAGE_SIZE];
} Work;

static Box part_at(const Work *work, int64_t index) {
    Box part;
    for (int a = CG_AXES - 1; a >= 0; index /= work->cuts[a--]) {
        int64_t block = work->block[a], blocks = work->whole.count[a] / block, cut = index % work->cuts[a];
        int64_t start = work->whole.first[a] + blocks * cut / work->cuts[a] * block;
        int64_t stop = work->whole.first[a] + blocks * (cut + 1) / work->cuts[a] * block;
        part.first[a] = cg_max(start, work->box->first[a]);
        part.count[a] = cg_min(stop, work->box->first[a] + work->box->count[a]) - part.first[a];
    }
    return part;
}

static void take_parts(void *argument) {
    Work *work = argument;
    for (int64_t index; atomic_load(&work->status) == CGCNN_OK &&
                        (index = atomic_fetch_add(&work->next, 1)) < work->count;) {
        Box part = part_at(work, index);
        int status = (int)work->make(work->context, &part), unset = CGCNN_OK;
        if (status != CGCNN_OK && atomic_compare_exchange_strong(&work->status, &unset, status))
            snprintf(work->message, sizeof work->message, "%s", cgcnn_last_error());
    }
}

cgcnn_status cg_for_each_part(const Box *box, const int64_t longest[CG_AXES], const int64_t block[CG_AXES],
                              int threads, PartMaker make, const void *context) {
    Work work = {.box = box,
                 .block = block,
                 .whole = cg_align(box, block),
                 .count = 1,
                 .make = make,
                 .context = context};
    for (int a = 0; a < CG_AXES; a++) {
        work.cuts[a] = cg_ceil_div(work.whole.count[a] / block[a], cg_max(1, longest[a] / block[a]));
        work.count *= work.cuts[a];
    }
    Thread *helpers[CG_MOST_THREADS];
    int started = 0; /* If a thread cannot start, the others do its share. */
    while (started + 1 < cg_min(cg_min(threads, CG_MOST_THREADS), work.count) &&
           (helpers[started] = cg_thread_start(take_parts, &work)) != NULL)
        started++;
    take_parts(&work);
    while (started)
        cg_thread_join(helpers[--started]);
    cgcnn_status status = (cgcnn_status)atomic_load(&work.status);
    return status == CGCNN_OK ? status : CG_FAIL(status, "%s", work.message);
}
