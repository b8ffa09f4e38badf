#include "protobuf.h"

#include <string.h>

static bool take_varint(Bytes *rest, uint64_t *value) {
    *value = 0;
    for (int shift = 0; shift < 70 && rest->size; shift += 7) {
        uint8_t byte = *rest->data++;
        rest->size--;
        *value |= (uint64_t)(byte & 127) << shift;
        if (byte < 128)
            return true;
    }
    return false;
}

static bool take_field(Bytes *rest, Field *field) {
    uint64_t tag, value = 0;
    const uint8_t *start = rest->data;
    if (!take_varint(rest, &tag) || tag < 8 || tag > UINT32_MAX)
        return false;
    int wire = (int)(tag & 7);
    if (wire == WIRE_FIXED64 || wire == WIRE_FIXED32)
        value = wire == WIRE_FIXED64 ? 8 : 4;
    else if ((wire != WIRE_VARINT && wire != WIRE_BYTES) || !take_varint(rest, &value))
        return false;
    if (wire != WIRE_VARINT && value > rest->size)
        return false;
    Bytes content = {rest->data, wire == WIRE_VARINT ? 0 : (size_t)value};
    rest->data += content.size;
    rest->size -= content.size;
    *field = (Field){(int)(tag >> 3), wire, (int64_t)value, content, {start, (size_t)(rest->data - start)}};
    return true;
}

bool cg_next_field(Bytes *rest, Field *field, bool *damaged) {
    if (!rest->size)
        return false;
    if (take_field(rest, field))
        return true;
    *damaged = true;
    rest->size = 0;
    return false;
}

bool cg_next_bytes(Bytes *rest, int number, Bytes *content, bool *damaged) {
    for (Field field; cg_next_field(rest, &field, damaged);) {
        if (field.number != number)
            continue;
        if (field.wire == WIRE_BYTES) {
            *content = field.content;
            return true;
        }
        *damaged = true;
        rest->size = 0;
    }
    return false;
}

Bytes cg_only_bytes(Bytes message, int number, bool *damaged) {
    Bytes found = {NULL, 0}, again;
    if (cg_next_bytes(&message, number, &found, damaged) && cg_next_bytes(&message, number, &again, damaged))
        *damaged = true;
    return found;
}

size_t cg_count_fields(Bytes message, int number, bool *damaged) {
    size_t count = 0;
    for (Field field; cg_next_field(&message, &field, damaged);)
        count += field.number == number;
    return count;
}

int cg_integers(Bytes message, int number, double *values, int most, bool *damaged) {
    int count = 0;
    for (Field field; cg_next_field(&message, &field, damaged);) {
        bool packed = field.wire == WIRE_BYTES;
        for (int taken = 0; field.number == number && (packed ? field.content.size > 0 : !taken); taken++) {
            uint64_t value = (uint64_t)field.integer;
            if (count == most ||
                !(packed ? take_varint(&field.content, &value) : field.wire == WIRE_VARINT)) {
                *damaged = true;
                return count;
            }
            values[count++] = (double)(int64_t)value;
        }
    }
    return count;
}

static uint8_t *put_varint(uint8_t *out, uint64_t value) {
    for (; value >= 128; value >>= 7)
        *out++ = (uint8_t)(value | 128);
    *out++ = (uint8_t)value;
    return out;
}

uint8_t *cg_start_field(uint8_t *out, int number, size_t size) {
    return put_varint(put_varint(out, (uint64_t)number << 3 | WIRE_BYTES), size);
}

bool cg_same_bytes(Bytes a, Bytes b) {
    return a.size == b.size && (!a.size || !memcmp(a.data, b.data, a.size));
}

Bytes cg_bytes_of(const char *text) {
    return (Bytes){(const uint8_t *)text, strlen(text)};
}

bool cg_is_text(Bytes bytes, const char *text) {
    return cg_same_bytes(bytes, cg_bytes_of(text));
}
