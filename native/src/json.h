/* A JSON reader that does not depend on the locale. Like Python's, it also takes NaN and Infinity. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef enum {
    JSON_NULL,
    JSON_FALSE,
    JSON_TRUE,
    JSON_INTEGER,
    JSON_REAL,
    JSON_TEXT,
    JSON_LIST,
    JSON_OBJECT
} JsonType;

typedef struct Json {
    JsonType type;
    int count; /* of the children */
    double number;
    const char *text, *key;
    const struct Json *child, *next;
} Json;

/* Return the root, which one call of free() releases with all below it, or NULL if the text is no JSON. */
Json *cg_json_parse(const char *text, size_t size);

/* Each of these takes NULL for a value that is missing, and returns NULL, false or "" for a wrong type. */
const Json *cg_json_get(const Json *object, const char *key);
const Json *cg_json_at(const Json *list, int index);
const char *cg_json_text(const Json *value);
bool cg_json_is(const Json *value, JsonType type);
