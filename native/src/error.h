/* The message that goes with a failure. */
#pragma once

#include "cgcnn.h"

enum { CG_MESSAGE_SIZE = 400 };

/* Set the calling thread's message, as printf would write it. */
#if defined(__GNUC__) && !defined(_WIN32)
__attribute__((format(printf, 1, 2)))
#endif
void cg_set_message(const char *format, ...);

#define CG_FAIL(status, ...) (cg_set_message(__VA_ARGS__), (cgcnn_status)(status))
#define CG_BAD_ARGUMENT(...) CG_FAIL(CGCNN_ERROR_ARGUMENT, __VA_ARGS__)
#define CG_NO_MEMORY() CG_FAIL(CGCNN_ERROR_MEMORY, "there is not enough memory: free some, or ask for less")

/* Leave the calling function if the call fails. */
#define CG_TRY(call)                                                                                         \
    do {                                                                                                     \
        cgcnn_status tried = (call);                                                                         \
        if (tried != CGCNN_OK)                                                                               \
            return tried;                                                                                    \
    } while (0)
