#include "engine.h"

#include <string.h>

#include "error.h"
#include "onnx.h"
#include "ort_functions.h"
#include "platform.h"

#ifdef _WIN32
#define CALL __stdcall
#else
#define CALL
#endif

typedef struct {
    const AnyFunction *(CALL *GetApi)(uint32_t version);
    const char *(CALL *GetVersionString)(void);
} ApiBase;

/* These are set once, under the lock, and last as long as the process. */
#define DECLARE(name, place, result, parameters) result(CALL *name) parameters;
static struct { CG_ORT_FUNCTIONS(DECLARE) } ort;
static void *environment, *memory;
static bool started;

/* Turn the result of one of ONNX Runtime's functions into ours, and release it. */
static cgcnn_status checked(void *result, cgcnn_status failure, const char *what, const char *cure) {
    if (!result)
        return CGCNN_OK;
    const char *cause = ort.GetErrorMessage(result);
    bool no_memory = strstr(cause, "bad_alloc") || strstr(cause, "Failed to allocate");
    cgcnn_status status = no_memory ? CG_NO_MEMORY() : CG_FAIL(failure, "%s (%.200s): %s", what, cause, cure);
    ort.ReleaseStatus(result);
    return status;
}

static cgcnn_status set_up(void *result) {
    return checked(result, CGCNN_ERROR_RUNTIME, "ONNX Runtime does not start",
                   "use one of its official releases");
}

static cgcnn_status ran(void *result) {
    return checked(result, CGCNN_ERROR_MODEL, "the model failed to run", "copy or fit it again");
}

static cgcnn_status start(const char *path) {
    char cause[240] = "";
    /* ONNX Runtime reads this as it starts. DisableTelemetryEvents alone would come after its first event. */
    if (!cg_set_variable("ORT_DISABLE_TELEMETRY", "1"))
        return CG_NO_MEMORY();
    AnyFunction entry = cg_find_in_runtime(path, "OrtGetApiBase", cause, sizeof cause);
    if (!entry)
        return CG_FAIL(CGCNN_ERROR_RUNTIME,
                       "ONNX Runtime cannot be loaded (%s): put its shared library beside cgcnn's, or give "
                       "cgcnn_init its path",
                       cause);
    const ApiBase *base = ((const ApiBase *(CALL *)(void))entry)();
    const AnyFunction *table = base->GetApi(CG_ORT_VERSION);
    if (!table)
        return CG_FAIL(CGCNN_ERROR_RUNTIME, "ONNX Runtime %s is too old: use 1.%d or later",
                       base->GetVersionString(), CG_ORT_VERSION);
#define FIND(name, place, result, parameters) ort.name = (result(CALL *) parameters)table[place];
    CG_ORT_FUNCTIONS(FIND)
    CG_TRY(set_up(ort.CreateEnv(CG_ORT_LOG_FATAL, "cgcnn", &environment)));
    CG_TRY(set_up(ort.DisableTelemetryEvents(environment)));
    CG_TRY(set_up(ort.CreateCpuMemoryInfo(CG_ORT_DEVICE_ALLOCATOR, CG_ORT_DEFAULT_MEMORY, &memory)));
    started = true;
    return CGCNN_OK;
}

cgcnn_status cgcnn_init(const char *path) {
    cg_lock();
    cgcnn_status status = started ? CGCNN_OK : start(path);
    cg_unlock();
    return status;
}

static cgcnn_status open_with(void *options, Bytes file, void **session) {
    CG_TRY(
        set_up(ort.SetIntraOpNumThreads(options, 1))); /* A box to each thread is faster than all on one. */
    CG_TRY(set_up(ort.SetSessionLogSeverityLevel(options, CG_ORT_LOG_FATAL)));
    CG_TRY(
        set_up(ort.DisableMemPattern(options))); /* It would reserve a further buffer for each new shape. */
    CG_TRY(set_up(ort.AddSessionConfigEntry(options, "session.load_model_format", "ONNX"))); /* as screened */
    return checked(ort.CreateSessionFromArray(environment, file.data, file.size, options, session),
                   CGCNN_ERROR_MODEL, "the model has a damaged graph", "copy it again");
}

cgcnn_status cg_session_open(Bytes file, Session **session) {
    void *options = NULL, *opened = NULL;
    CG_TRY(set_up(ort.CreateSessionOptions(&options)));
    cgcnn_status status = open_with(options, file, &opened);
    ort.ReleaseSessionOptions(options);
    *session = opened;
    return status;
}

void cg_session_close(Session *session) {
    if (session)
        ort.ReleaseSession(session);
}

static int type_of(const Input *input) {
    return input->kind == INPUT_WAVES                                 ? TYPE_FLOAT
           : input->kind == INPUT_NOISE || input->kind == INPUT_GUIDE ? TYPE_UINT8
                                                                      : TYPE_INT32;
}

size_t cg_input_bytes(const Input *input) {
    return type_of(input) == TYPE_UINT8 ? 1 : 4;
}

/* Write the shape of a box with its channels, and return the rank. */
static size_t shape_of(const Spec *spec, const Box *box, int channels, int64_t shape[CG_AXES + 1]) {
    size_t rank = 0;
    for (int a = spec->first_axis; a < CG_AXES; a++)
        shape[rank++] = box->count[a];
    shape[rank++] = channels;
    return rank;
}

static cgcnn_status check_layout(const void *layout, const Spec *spec, const Box *box) {
    int64_t wanted[CG_AXES + 1], shape[CG_AXES + 1];
    size_t rank = 0;
    int type = 0;
    CG_TRY(ran(ort.GetTensorElementType(layout, &type)));
    CG_TRY(ran(ort.GetDimensionsCount(layout, &rank)));
    if (type == (spec->bit_depth == 8 ? TYPE_UINT8 : TYPE_FLOAT) &&
        rank == shape_of(spec, box, spec->channels, wanted)) {
        CG_TRY(ran(ort.GetDimensions(layout, shape, rank)));
        if (!memcmp(shape, wanted, rank * sizeof *shape))
            return CGCNN_OK;
    }
    return CG_FAIL(CGCNN_ERROR_MODEL,
                   "the model's output does not match its description: copy or fit it again");
}

static cgcnn_status run(Session *session, const Spec *spec, const Box *box, void *const *inputs,
                        void **tensors, Output *output) {
    const char *names[CG_MOST_INPUTS], *out = "out";
    for (int i = 0; i < spec->input_count; i++) {
        const Input *input = &spec->inputs[i];
        Box cells = cg_cells(spec, input, box);
        int64_t shape[CG_AXES + 1];
        size_t rank = shape_of(spec, &cells, input->channels, shape);
        size_t size = (size_t)(cg_volume(&cells) * input->channels) * cg_input_bytes(input);
        names[i] = input->name;
        CG_TRY(ran(ort.CreateTensorWithDataAsOrtValue(memory, inputs[i], size, shape, rank, type_of(input),
                                                      &tensors[i])));
    }
    void *layout = NULL, *data = NULL;
    CG_TRY(ran(ort.Run(session, NULL, names, tensors, (size_t)spec->input_count, &out, 1, &output->value)));
    CG_TRY(ran(ort.GetTensorMutableData(output->value, &data)));
    CG_TRY(ran(ort.GetTensorTypeAndShape(output->value, &layout)));
    output->data = data;
    cgcnn_status status = check_layout(layout, spec, box);
    ort.ReleaseTensorTypeAndShapeInfo(layout);
    return status;
}

cgcnn_status cg_session_run(Session *session, const Spec *spec, const Box *box, void *const *inputs,
                            Output *output) {
    void *tensors[CG_MOST_INPUTS] = {NULL};
    cgcnn_status status = run(session, spec, box, inputs, tensors, output);
    for (int i = 0; i < spec->input_count && tensors[i]; i++)
        ort.ReleaseValue(tensors[i]);
    return status;
}

void cg_output_free(Output *output) {
    if (output->value)
        ort.ReleaseValue(output->value);
}
