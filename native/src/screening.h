/* The checks that a stranger's model passes before ONNX Runtime sees it. */
#pragma once

#include "protobuf.h"
#include "spec.h"

/* Check the checksum, the operators, the indices and the sizes of tensors. On success the caller owns *spec.
 */
cgcnn_status cg_screen(Bytes file, Spec **spec);
