/* All that differs between Windows and POSIX systems. Paths are in UTF-8. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

typedef struct Thread Thread;
typedef void (*AnyFunction)(void);

/* Return NULL if no thread can be started. */
Thread *cg_thread_start(void (*run)(void *), void *argument);
void cg_thread_join(Thread *thread);
void cg_sleep(int milliseconds);

/* One lock guards all that is set up on first use. It is not recursive. */
void cg_lock(void);
void cg_unlock(void);

FILE *cg_open_file(const char *path);
bool cg_set_variable(const char *name, const char *value);

/* Load ONNX Runtime for good, and find a function in it. Without a path, look beside this library and then,
 * except on Windows, whose own copy is too old, wherever the system looks. On failure, explain in `cause`. */
AnyFunction cg_find_in_runtime(const char *path, const char *function, char *cause, size_t size);
