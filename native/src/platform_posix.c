#ifndef _GNU_SOURCE
#define _GNU_SOURCE /* for dladdr */
#endif
#include "platform.h"

#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#ifdef __APPLE__
#define RUNTIME_BESIDE "libonnxruntime.dylib"
#define RUNTIME_INSTALLED "libonnxruntime.1.dylib"
#else
#define RUNTIME_BESIDE "libonnxruntime.so"
#define RUNTIME_INSTALLED "libonnxruntime.so.1"
#endif

struct Thread {
    pthread_t handle;
    void (*run)(void *);
    void *argument;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void *enter(void *argument) {
    Thread *thread = argument;
    thread->run(thread->argument);
    return NULL;
}

Thread *cg_thread_start(void (*run)(void *), void *argument) {
    Thread *thread = malloc(sizeof *thread);
    if (!thread)
        return NULL;
    thread->run = run;
    thread->argument = argument;
    if (pthread_create(&thread->handle, NULL, enter, thread) == 0)
        return thread;
    free(thread);
    return NULL;
}

void cg_thread_join(Thread *thread) {
    pthread_join(thread->handle, NULL);
    free(thread);
}

void cg_sleep(int milliseconds) {
    struct timespec time = {milliseconds / 1000, milliseconds % 1000 * 1000000L};
    nanosleep(&time, NULL);
}

void cg_lock(void) {
    pthread_mutex_lock(&lock);
}

void cg_unlock(void) {
    pthread_mutex_unlock(&lock);
}

FILE *cg_open_file(const char *path) {
    return fopen(path, "rb");
}

bool cg_set_variable(const char *name, const char *value) {
    const char *now = getenv(name);
    return (now && !strcmp(now, value)) || setenv(name, value, 1) == 0;
}

static void *open_beside(void) {
    Dl_info self;
    char path[4096];
    const char *slash = dladdr(&lock, &self) && self.dli_fname ? strrchr(self.dli_fname, '/') : NULL;
    int folder = slash ? (int)(slash + 1 - self.dli_fname) : 0;
    int length = snprintf(path, sizeof path, "%.*s" RUNTIME_BESIDE, folder, slash ? self.dli_fname : "");
    return length < (int)sizeof path ? dlopen(path, RTLD_NOW | RTLD_LOCAL) : NULL;
}

AnyFunction cg_find_in_runtime(const char *path, const char *function, char *cause, size_t size) {
    void *library = path ? dlopen(path, RTLD_NOW | RTLD_LOCAL) : open_beside();
    void *address = library ? dlsym(library, function) : NULL;
    if (!address) {
        const char *error = dlerror();
        snprintf(cause, size, "%s", error ? error : "its path is too long");
    }
    if (!library && !path && (library = dlopen(RUNTIME_INSTALLED, RTLD_NOW | RTLD_LOCAL)))
        address = dlsym(library, function);
    AnyFunction found;
    memcpy(&found, &address, sizeof found);
    return found;
}
