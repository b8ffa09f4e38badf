#include "json.h"

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { DEEPEST = 64, MOST_DIGITS = 400, LONGEST_TEXT = 1 << 22, REPLACEMENT = 0xFFFD };

/* The parser works on a copy of the text that ends in a zero, and decodes strings within that copy. */
typedef struct {
    char *at;
    Json *unused, *end;
} Parser;

static bool take(Parser *p, const char *word) {
    p->at += strspn(p->at, " \t\r\n");
    size_t length = strlen(word);
    if (strncmp(p->at, word, length))
        return false;
    p->at += length;
    return true;
}

static int count_digits(const char *text) {
    return (int)strspn(text, "0123456789");
}

static bool read_number(Parser *p, Json *value) {
    /* The locale decides which decimal point strtod reads, so the number is rewritten without one. */
    char plain[MOST_DIGITS + 32], *start = p->at, *first = start + (*start == '-');
    int whole = count_digits(first), length = (int)(first - start) + whole;
    char *point = first + whole;
    int fraction = *point == '.' ? count_digits(point + 1) : 0;
    if (!whole || (whole > 1 && *first == '0') || length + fraction > MOST_DIGITS)
        return false;
    p->at = fraction ? point + 1 + fraction : point;
    long exponent = 0;
    if (*p->at == 'e' || *p->at == 'E') {
        if (!count_digits(p->at + 1 + (p->at[1] == '-' || p->at[1] == '+')))
            return false;
        exponent = strtol(p->at + 1, &p->at, 10);
        exponent = exponent < -9999 ? -9999 : exponent > 9999 ? 9999 : exponent;
    }
    memcpy(plain, start, (size_t)length);
    memcpy(plain + length, point + 1, (size_t)fraction);
    snprintf(plain + length + fraction, 32, "e%ld", exponent - fraction);
    value->type = p->at == point ? JSON_INTEGER : JSON_REAL;
    value->number = strtod(plain, NULL);
    return true;
}

/* Return the code of an escape \uXXXX, or -1 if none starts here. */
static long escaped_code(const char *at) {
    char digits[5] = {0};
    if (at[0] != '\\' || at[1] != 'u')
        return -1;
    strncpy(digits, at + 2, 4);
    return strspn(digits, "0123456789abcdefABCDEF") == 4 ? strtol(digits, NULL, 16) : -1;
}

static char *write_utf8(char *out, long code) {
    static const int leads[] = {0, 0xC0, 0xE0, 0xF0};
    int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    *out++ = (char)(leads[more] | code >> 6 * more);
    while (more--)
        *out++ = (char)(0x80 | (code >> 6 * more & 63));
    return out;
}

static const char *read_text(Parser *p) {
    static const char escapes[] = "\"\\/bfnrt", meanings[] = "\"\\/\b\f\n\r\t";
    if (!take(p, "\""))
        return NULL;
    char *text = p->at, *out = text;
    while (*p->at != '"') {
        long code = escaped_code(p->at);
        const char *escape = *p->at == '\\' && p->at[1] ? strchr(escapes, p->at[1]) : NULL;
        if (code >= 0) {
            long low = escaped_code(p->at += 6);
            if (code >> 10 == 0x36 && low >= 0 && low >> 10 == 0x37) { /* a pair of surrogates */
                code = 0x10000 + ((code & 1023) << 10) + (low & 1023);
                p->at += 6;
            }
            out = write_utf8(out, !code || code >> 11 == 0x1B ? REPLACEMENT : code);
        } else if (escape) {
            *out++ = meanings[escape - escapes];
            p->at += 2;
        } else if (*p->at == '\\' || (unsigned char)*p->at < 32) {
            return NULL;
        } else {
            *out++ = *p->at++;
        }
    }
    p->at++;
    *out = 0;
    return text;
}

static Json *read_value(Parser *p, int depth);

static bool read_children(Parser *p, Json *parent, JsonType type, int depth) {
    const char *close = type == JSON_LIST ? "]" : "}";
    const Json **link = &parent->child;
    parent->type = type;
    if (take(p, close))
        return true;
    do {
        const char *key = NULL;
        if (type == JSON_OBJECT && !((key = read_text(p)) != NULL && take(p, ":")))
            return false;
        Json *child = read_value(p, depth + 1);
        if (!child)
            return false;
        child->key = key;
        *link = child;
        link = &child->next;
        parent->count++;
    } while (take(p, ","));
    return take(p, close);
}

static Json *read_value(Parser *p, int depth) {
    const struct {
        const char *word;
        JsonType type;
        double number;
    } words[] = {
        {"null", JSON_NULL, 0},  {"false", JSON_FALSE, 0},          {"true", JSON_TRUE, 0},
        {"NaN", JSON_REAL, NAN}, {"Infinity", JSON_REAL, INFINITY}, {"-Infinity", JSON_REAL, -INFINITY}};
    if (depth > DEEPEST || p->unused == p->end)
        return NULL;
    Json *value = p->unused++;
    if (take(p, "["))
        return read_children(p, value, JSON_LIST, depth) ? value : NULL;
    if (take(p, "{"))
        return read_children(p, value, JSON_OBJECT, depth) ? value : NULL;
    if (*p->at == '"') {
        value->type = JSON_TEXT;
        value->text = read_text(p);
        return value->text ? value : NULL;
    }
    if (count_digits(p->at + (*p->at == '-')))
        return read_number(p, value) ? value : NULL;
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        if (take(p, words[i].word)) {
            value->type = words[i].type;
            value->number = words[i].number;
            return value;
        }
    return NULL;
}

Json *cg_json_parse(const char *text, size_t size) {
    if (size > LONGEST_TEXT)
        return NULL;
    size_t most = 1; /* Every value but the root follows one of these signs. */
    for (size_t i = 0; i < size; i++)
        most += text[i] == ',' || text[i] == '[' || text[i] == '{';
    Json *values = calloc(1, most * sizeof *values + size + 1);
    if (!values)
        return NULL;
    char *copy = memcpy(values + most, text, size);
    Parser p = {copy, values, values + most};
    if (read_value(&p, 0) && take(&p, "") && p.at == copy + size)
        return values;
    free(values);
    return NULL;
}

bool cg_json_is(const Json *value, JsonType type) {
    return value && value->type == type;
}

const Json *cg_json_get(const Json *object, const char *key) {
    const Json *found = NULL; /* The last of a repeated key counts, as in Python and JavaScript. */
    for (const Json *child = cg_json_is(object, JSON_OBJECT) ? object->child : NULL; child;
         child = child->next)
        if (!strcmp(child->key, key))
            found = child;
    return found;
}

const Json *cg_json_at(const Json *list, int index) {
    const Json *child = cg_json_is(list, JSON_LIST) ? list->child : NULL;
    while (child && index--)
        child = child->next;
    return child;
}

const char *cg_json_text(const Json *value) {
    return cg_json_is(value, JSON_TEXT) ? value->text : "";
}
