#include "error.h"

#include <stdarg.h>
#include <stdio.h>

static _Thread_local char message[CG_MESSAGE_SIZE];

void cg_set_message(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    for (char *c = message; *c; c++) /* Text from a file must not break the line or steer a terminal. */
        if ((unsigned char)*c < 32 || *c == 127)
            *c = ' ';
}

const char *cgcnn_last_error(void) {
    return message;
}
