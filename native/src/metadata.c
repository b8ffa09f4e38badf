#include "metadata.h"

#include <stdlib.h>
#include <string.h>

#include "error.h"
#include "onnx.h"

enum { MOST_ENTRIES = 64, MOST_BORROWED = 256 };

typedef struct {
    Bytes key, value;
} Entry;

static bool next_entry(Bytes *rest, Entry *entry, bool *damaged) {
    Bytes message;
    if (!cg_next_bytes(rest, MODEL_METADATA, &message, damaged))
        return false;
    *entry =
        (Entry){cg_only_bytes(message, ENTRY_KEY, damaged), cg_only_bytes(message, ENTRY_VALUE, damaged)};
    return true;
}

Bytes cg_metadata(Bytes file, const char *key, bool *damaged) {
    Bytes found = {NULL, 0};
    for (Entry entry; next_entry(&file, &entry, damaged);)
        if (cg_is_text(entry.key, key))
            found = entry.value;
    return found;
}

/* Table k holds the remainder of a byte that k more follow, so that eight bytes take one step. */
typedef struct {
    uint32_t of[8][256];
} Remainders;

static void fill_remainders(Remainders *table) {
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t remainder = byte;
        for (int bit = 0; bit < 64; bit++) {
            remainder = remainder >> 1 ^ (remainder & 1 ? 0xEDB88320u : 0);
            table->of[bit / 8][byte] = remainder;
        }
    }
}

static uint32_t absorb(const Remainders *table, uint32_t crc, Bytes bytes) {
    const uint8_t *b = bytes.data;
    size_t left = bytes.size;
    for (; left >= 8; left -= 8, b += 8)
        crc = table->of[7][b[0] ^ (crc & 255)] ^ table->of[6][b[1] ^ (crc >> 8 & 255)] ^
              table->of[5][b[2] ^ (crc >> 16 & 255)] ^ table->of[4][b[3] ^ crc >> 24] ^ table->of[3][b[4]] ^
              table->of[2][b[5]] ^ table->of[1][b[6]] ^ table->of[0][b[7]];
    for (; left; left--)
        crc = table->of[0][*b++ ^ (crc & 255)] ^ crc >> 8;
    return crc;
}

static int by_key(const void *first, const void *second) {
    Bytes a = ((const Entry *)first)->key, b = ((const Entry *)second)->key;
    int order = memcmp(a.data, b.data, a.size < b.size ? a.size : b.size);
    return order ? order : (a.size > b.size) - (a.size < b.size);
}

int64_t cg_checksum(Bytes file) {
    bool damaged = false;
    Entry entries[MOST_ENTRIES], entry;
    size_t count = 0;
    for (Bytes rest = file; next_entry(&rest, &entry, &damaged);) {
        if (entry.key.size < 6 || memcmp(entry.key.data, "cgcnn.", 6))
            continue;
        if (count == MOST_ENTRIES)
            return -1;
        entries[count++] = entry;
    }
    qsort(entries, count, sizeof *entries, by_key);
    Remainders table;
    fill_remainders(&table);
    uint32_t crc = absorb(&table, UINT32_MAX, cg_only_bytes(file, MODEL_GRAPH, &damaged));
    for (size_t i = 0; i < count; i++)
        crc = absorb(&table, crc, entries[i].value);
    return (uint32_t)~crc;
}

static Bytes decode_base64(Bytes text, uint8_t *out, bool *damaged) {
    static const char alphabet[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    uint8_t digits[256];
    memset(digits, 64, sizeof digits);
    for (uint8_t i = 0; i < 64; i++)
        digits[(int)alphabet[i]] = i;
    size_t size = 0;
    uint32_t bits = 0, all = 0;
    for (size_t i = 0; i < text.size && text.data[i] != '='; i++) {
        bits = bits << 6 | digits[text.data[i]];
        all |= digits[text.data[i]];
        if (i % 4)
            out[size++] = (uint8_t)(bits >> (6 - i % 4 * 2));
    }
    *damaged |= all >= 64;
    return (Bytes){out, size};
}

/* Tell whether any part of the graph with that number has the name in the field `inner`. */
static bool names(Bytes graph, int number, int inner, Bytes name, bool *damaged) {
    for (Bytes part, other; cg_next_bytes(&graph, number, &part, damaged);)
        while (cg_next_bytes(&part, inner, &other, damaged))
            if (cg_same_bytes(name, other))
                return true;
    return false;
}

/* Find the weights of `lender` that the graph uses and does not define, as whole fields. */
static size_t find_borrowed(Bytes graph, Bytes lender, Bytes borrowed[MOST_BORROWED], bool *damaged) {
    size_t count = 0;
    for (Field weight; count < MOST_BORROWED && cg_next_field(&lender, &weight, damaged);) {
        if (weight.number != GRAPH_WEIGHT)
            continue;
        Bytes name = cg_only_bytes(weight.content, TENSOR_NAME, damaged);
        if (!names(graph, GRAPH_WEIGHT, TENSOR_NAME, name, damaged) &&
            names(graph, GRAPH_NODE, NODE_INPUT, name, damaged) &&
            !names(graph, GRAPH_NODE, NODE_OUTPUT, name, damaged) &&
            !names(graph, GRAPH_INPUT, VALUE_NAME, name, damaged))
            borrowed[count++] = weight.whole;
    }
    return count;
}

static uint8_t *put(uint8_t *out, Bytes bytes) {
    return (uint8_t *)memcpy(out, bytes.data, bytes.size) + bytes.size;
}

static cgcnn_status complete(Bytes file, Bytes level, bool damaged, uint8_t **data, size_t *size) {
    Bytes graph = cg_only_bytes(level, MODEL_GRAPH, &damaged), borrowed[MOST_BORROWED];
    size_t count = find_borrowed(graph, cg_only_bytes(file, MODEL_GRAPH, &damaged), borrowed, &damaged),
           added = 0;
    if (damaged || !graph.data)
        return CG_FAIL(CGCNN_ERROR_MODEL, "the model has a damaged level of detail: copy it again");
    for (size_t i = 0; i < count; i++)
        added += borrowed[i].size;
    uint8_t *out = *data = malloc(level.size + added + CG_FIELD_START);
    if (!out)
        return CG_NO_MEMORY();
    for (Field field; cg_next_field(&level, &field, &damaged);)
        if (field.number != MODEL_GRAPH)
            out = put(out, field.whole);
    out = put(cg_start_field(out, MODEL_GRAPH, graph.size + added), graph);
    for (size_t i = 0; i < count; i++)
        out = put(out, borrowed[i]);
    *size = (size_t)(out - *data);
    return CGCNN_OK;
}

cgcnn_status cg_level_file(Bytes file, Bytes entry, uint8_t **data, size_t *size) {
    bool damaged = false;
    uint8_t *decoded = malloc(entry.size + 1);
    if (!decoded)
        return CG_NO_MEMORY();
    Bytes level = decode_base64(entry, decoded, &damaged);
    cgcnn_status status = complete(file, level, damaged, data, size);
    free(decoded);
    return status;
}
