/* Just enough of protobuf to look into an ONNX file before ONNX Runtime does.
 *
 * A function that meets damage sets *damaged, and behaves as if the message ended there. A field of the wrong
 * type, or a single field that is repeated, is damage too: ONNX Runtime would see something else than was
 * checked. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    const uint8_t *data;
    size_t size;
} Bytes;

enum { WIRE_VARINT = 0, WIRE_FIXED64 = 1, WIRE_BYTES = 2, WIRE_FIXED32 = 5 };

typedef struct {
    int number, wire;
    int64_t integer;
    Bytes content, whole;
} Field;

/* Take the next field, or the next message or text with that number, off the front of `rest`. */
bool cg_next_field(Bytes *rest, Field *field, bool *damaged);
bool cg_next_bytes(Bytes *rest, int number, Bytes *content, bool *damaged);

/* Return a single message or text, whose `data` is NULL if it is absent. */
Bytes cg_only_bytes(Bytes message, int number, bool *damaged);

size_t cg_count_fields(Bytes message, int number, bool *damaged);

/* Read up to `most` integers, packed or not, and return their count. More of them are damage. */
int cg_integers(Bytes message, int number, double *values, int most, bool *damaged);

/* Write the start of a field of `size` bytes, which takes at most CG_FIELD_START bytes. Return its end. */
enum { CG_FIELD_START = 20 };
uint8_t *cg_start_field(uint8_t *out, int number, size_t size);

bool cg_same_bytes(Bytes a, Bytes b);
Bytes cg_bytes_of(const char *text);
bool cg_is_text(Bytes bytes, const char *text);
