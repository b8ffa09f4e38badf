/* The build compiles this where ONNX Runtime's own header is at hand, to check ort_functions.h against it. */
#include <onnxruntime_c_api.h>
#include <stddef.h>

#include "ort_functions.h"

#define CHECK(name, place, result, parameters)                                                               \
    _Static_assert(offsetof(OrtApi, name) == place * sizeof(void *), #name " has another place");
CG_ORT_FUNCTIONS(CHECK)

_Static_assert(ORT_API_VERSION >= CG_ORT_VERSION, "ONNX Runtime is too old");
_Static_assert((int)ORT_LOGGING_LEVEL_FATAL == CG_ORT_LOG_FATAL &&
                   (int)OrtDeviceAllocator == CG_ORT_DEVICE_ALLOCATOR &&
                   (int)OrtMemTypeDefault == CG_ORT_DEFAULT_MEMORY,
               "a constant has another value");
