#include "platform.h"

#define WIN32_LEAN_AND_MEAN
#include <windows.h>

#include <process.h>
#include <stdlib.h>
#include <wchar.h>

enum { LONGEST_PATH = 4096 };

struct Thread {
    HANDLE handle;
    void (*run)(void *);
    void *argument;
};

static SRWLOCK lock = SRWLOCK_INIT;

static unsigned __stdcall enter(void *argument) {
    Thread *thread = argument;
    thread->run(thread->argument);
    return 0;
}

Thread *cg_thread_start(void (*run)(void *), void *argument) {
    Thread *thread = malloc(sizeof *thread);
    if (!thread)
        return NULL;
    thread->run = run;
    thread->argument = argument;
    thread->handle = (HANDLE)_beginthreadex(NULL, 0, enter, thread, 0, NULL);
    if (thread->handle)
        return thread;
    free(thread);
    return NULL;
}

void cg_thread_join(Thread *thread) {
    WaitForSingleObject(thread->handle, INFINITE);
    CloseHandle(thread->handle);
    free(thread);
}

void cg_sleep(int milliseconds) {
    Sleep((DWORD)milliseconds);
}

void cg_lock(void) {
    AcquireSRWLockExclusive(&lock);
}

void cg_unlock(void) {
    ReleaseSRWLockExclusive(&lock);
}

static bool widen(const char *path, wchar_t wide[LONGEST_PATH]) {
    return MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, path, -1, wide, LONGEST_PATH) > 0;
}

FILE *cg_open_file(const char *path) {
    wchar_t wide[LONGEST_PATH];
    return widen(path, wide) ? _wfopen(wide, L"rb") : NULL;
}

bool cg_set_variable(const char *name, const char *value) {
    return _putenv_s(name, value) == 0; /* This changes the process's environment and the C library's copy. */
}

static bool path_beside(wchar_t path[LONGEST_PATH]) {
    static const wchar_t name[] = L"onnxruntime.dll";
    const DWORD room = LONGEST_PATH - sizeof name / sizeof *name;
    const DWORD how = GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_UNCHANGED_REFCOUNT;
    HMODULE self;
    DWORD length = GetModuleHandleExW(how, name, &self) ? GetModuleFileNameW(self, path, room) : 0;
    wchar_t *slash = length && length < room ? wcsrchr(path, L'\\') : NULL;
    return slash && wcscpy(slash + 1, name);
}

AnyFunction cg_find_in_runtime(const char *path, const char *function, char *cause, size_t size) {
    wchar_t wide[LONGEST_PATH];
    HMODULE library = (path ? widen(path, wide) : path_beside(wide)) ? LoadLibraryW(wide) : NULL;
    AnyFunction found = library ? (AnyFunction)GetProcAddress(library, function) : NULL;
    if (!found)
        snprintf(cause, size, "%s: Windows error %lu", path ? path : "onnxruntime.dll", GetLastError());
    return found;
}
