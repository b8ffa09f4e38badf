/* ONNX Runtime on the CPU. A run stays on the calling thread, and several may share a session. */
#pragma once

#include "protobuf.h"
#include "spec.h"

typedef struct Session Session;

/* The output of a run, which cg_output_free() releases. */
typedef struct {
    void *value;
    const void *data;
} Output;

/* cgcnn_init() must have succeeded, and the file must have been screened. */
cgcnn_status cg_session_open(Bytes file, Session **session);
void cg_session_close(Session *session);

/* The bytes in one value of an input. */
size_t cg_input_bytes(const Input *input);

/* Make a box of whole blocks from the values of each of the spec's inputs. The output's type and shape are
 * checked. */
cgcnn_status cg_session_run(Session *session, const Spec *spec, const Box *box, void *const *inputs,
                            Output *output);
void cg_output_free(Output *output);
