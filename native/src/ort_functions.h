/* The functions of ONNX Runtime's C API that this player calls, so that it builds without that API's header.
 *
 * The API is a table of functions to which releases only append. Each line gives a function's name, its place
 * in the table, its result and its parameters. Every object is a plain pointer here, and the result of a
 * function that can fail is a status, which is NULL on success. ort_check.c compares the places with the
 * official header. */
#pragma once

#define CG_ORT_VERSION 19

/* clang-format off */
#define CG_ORT_FUNCTIONS(X) \
    X(GetErrorMessage, 2, const char *, (const void *status)) \
    X(CreateEnv, 3, void *, (int log_level, const char *name, void **env)) \
    X(DisableTelemetryEvents, 6, void *, (const void *env)) \
    X(CreateSessionFromArray, 8, void *, (const void *env, const void *data, size_t size, \
                                          const void *options, void **session)) \
    X(Run, 9, void *, (void *session, const void *options, const char *const *input_names, \
                       void *const *inputs, size_t input_count, const char *const *output_names, \
                       size_t output_count, void **outputs)) \
    X(CreateSessionOptions, 10, void *, (void **options)) \
    X(DisableMemPattern, 17, void *, (void *options)) \
    X(SetSessionLogSeverityLevel, 22, void *, (void *options, int level)) \
    X(SetIntraOpNumThreads, 24, void *, (void *options, int threads)) \
    X(CreateTensorWithDataAsOrtValue, 49, void *, (const void *memory, void *data, size_t size, \
                                                   const int64_t *shape, size_t rank, int type, \
                                                   void **value)) \
    X(GetTensorMutableData, 51, void *, (void *value, void **data)) \
    X(GetTensorElementType, 60, void *, (const void *layout, int *type)) \
    X(GetDimensionsCount, 61, void *, (const void *layout, size_t *rank)) \
    X(GetDimensions, 62, void *, (const void *layout, int64_t *shape, size_t rank)) \
    X(GetTensorTypeAndShape, 65, void *, (const void *value, void **layout)) \
    X(CreateCpuMemoryInfo, 69, void *, (int allocator, int type, void **memory)) \
    X(ReleaseStatus, 93, void, (void *status)) \
    X(ReleaseSession, 95, void, (void *session)) \
    X(ReleaseValue, 96, void, (void *value)) \
    X(ReleaseTensorTypeAndShapeInfo, 99, void, (void *layout)) \
    X(ReleaseSessionOptions, 100, void, (void *options)) \
    X(AddSessionConfigEntry, 130, void *, (void *options, const char *key, const char *value))
/* clang-format on */

enum { CG_ORT_LOG_FATAL = 4, CG_ORT_DEVICE_ALLOCATOR = 0, CG_ORT_DEFAULT_MEMORY = 0 };
