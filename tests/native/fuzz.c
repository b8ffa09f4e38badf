/* test_fuzz WHAT SEED ROUNDS MODEL...: damage each model at random, and print how many of the results were
 * accepted and how many refused. The sanitizers judge the rest.
 *
 * WHAT is "spec" for the spec's reader, "graph" for screening and the levels of detail, or "run" to hand what
 * passes on to ONNX Runtime too. The last two hide the checksum, which would refuse everything. */
#include "inputs.h"
#include "metadata.h"
#include "onnx.h"
#include "screening.h"
#include "support.h"

static uint64_t state;

static size_t below(size_t limit) {
    state = state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (size_t)(state >> 33) % limit;
}

enum { ROOM = 4096 };

/* Replace a run of the text with a token, with another part of the text, or with any byte. */
static size_t mutate_text(char *text, size_t size) {
    static const char *const tokens[] = {"0",
                                         "1",
                                         "2",
                                         "3",
                                         "8",
                                         "-1",
                                         "64",
                                         "4096",
                                         "65536",
                                         "1048576",
                                         "2147483648",
                                         "1e999",
                                         "-0.5",
                                         "1024.0",
                                         "1e-400",
                                         "99999999999999999999",
                                         "NaN",
                                         "null",
                                         "true",
                                         "[]",
                                         "{}",
                                         "[[",
                                         "\"",
                                         "\\",
                                         "\\u",
                                         "\\u0000",
                                         "\\ud83d\\ude00",
                                         "\\udc00",
                                         "\\n",
                                         "\"phases\"",
                                         "\"position\"",
                                         "\"guide\"",
                                         "\"video\"",
                                         "\"sound\"",
                                         ",",
                                         ""};
    char piece[64];
    size_t at = below(size + 1), cut = below(4), length = 1;
    if (below(2)) { /* Replacing a whole number keeps the text JSON, and so reaches the checks behind it. */
        at += strcspn(text + at, "0123456789");
        cut = strspn(text + at, "0123456789.");
    }
    if (below(4)) {
        length = strlen(strcpy(piece, tokens[below(below(2) ? 10 : sizeof tokens / sizeof *tokens)]));
    } else if (below(2)) {
        size_t from = below(size + 1);
        length = (size_t)cg_min((int64_t)below(sizeof piece), (int64_t)(size - from));
        memcpy(piece, text + from, length);
    } else {
        piece[0] = (char)below(256);
    }
    cut = below(40) && cut < size - at ? cut : size - at;
    memmove(text + at + length, text + at + cut, size + 1 - at - cut);
    memcpy(text + at, piece, length);
    return size + length - cut;
}

/* A spec that is accepted must be safe to make inputs for, at the far end of the coordinates too. */
static void use_spec(const Spec *spec) {
    const int64_t endless[CG_AXES] = {0};
    Box box = {{0}, {spec->block[0], spec->block[1], spec->block[2]}};
    box.first[2] = -CG_FARTHEST / spec->block[2] * spec->block[2];
    int index = (int)below((size_t)spec->input_count);
    const Input *input = &spec->inputs[index];
    Box cells = cg_cells(spec, input, &box);
    size_t count = (size_t)(cg_volume(&cells) * input->channels);
    if (input->kind == INPUT_GUIDE || count > 5000)
        return;
    void *values = malloc(count * (input->kind == INPUT_NOISE ? 1 : 4));
    cg_fill_input(spec, index, state, below(2) ? spec->wrap : endless, &cells, values);
    free(values);
}

static cgcnn_status fuzz_spec(Bytes original) {
    char *text = calloc(original.size + ROOM, 1);
    size_t size = original.size;
    memcpy(text, original.data, size);
    for (size_t changes = 1 + below(3); changes; changes--)
        size = mutate_text(text, size);
    text = realloc(text, size ? size : 1);
    Spec *spec;
    cgcnn_status status = cg_spec_parse(text, size, &spec);
    if (spec)
        use_spec(spec);
    cg_spec_free(spec);
    free(text);
    return status;
}

/* Pick a byte in the start or the end of some field, since most of a file is weights, which any bytes suit.
 */
static size_t pick_byte(Bytes file) {
    bool damaged = false;
    Bytes rest = below(8) ? cg_only_bytes(file, MODEL_GRAPH, &damaged) : file, picked = file;
    size_t seen = 0;
    for (Field field; cg_next_field(&rest, &field, &damaged);)
        if (!below(++seen))
            picked = field.whole;
    size_t offset = below((size_t)cg_min((int64_t)picked.size, below(2) ? 40 : 400));
    return (size_t)(picked.data - file.data) + (below(3) ? picked.size - 1 - offset : offset);
}

static cgcnn_status try_file(Bytes file, bool run) {
    cgcnn_status status;
    if (run) {
        cgcnn_model *model;
        if ((status = cgcnn_load_memory(file.data, file.size, &model)) == CGCNN_OK)
            status = make_a_little(model, below(2) ? 0 : 3);
        cgcnn_free(model);
        return status;
    }
    Spec *spec;
    bool damaged = false;
    uint8_t *level = NULL;
    size_t size;
    status = cg_screen(file, &spec);
    Bytes entry = cg_metadata(file, "cgcnn.lod3", &damaged);
    if (spec && entry.data && !below(8))
        status = cg_level_file(file, entry, &level, &size);
    free(level);
    cg_spec_free(spec);
    return status;
}

static cgcnn_status fuzz_file(uint8_t *data, size_t size, bool run) {
    size_t at = pick_byte((Bytes){data, size});
    uint8_t old = data[at];
    data[at] = (uint8_t)(below(2) ? below(below(2) ? 8 : 256) : old ^ 1u << below(8));
    cgcnn_status status = try_file((Bytes){data, below(30) ? size : at}, run);
    data[at] = old;
    return status;
}

int main(int count, char **arguments) {
    CHECK(count > 4);
    state = strtoull(arguments[2], NULL, 10);
    int accepted = 0, refused = 0, rounds = atoi(arguments[3]);
    for (int i = 4; i < count; i++) {
        size_t size;
        bool damaged = false, spec_only = !strcmp(arguments[1], "spec");
        uint8_t *data = read_whole("", arguments[i], &size);
        Bytes text = cg_metadata((Bytes){data, size}, "cgcnn", &damaged);
        for (size_t at = (size_t)(text.data - data), end = at + text.size; !spec_only && at + 8 < end; at++)
            if (!memcmp(data + at, "checksum", 8))
                data[at] = '_';
        for (int round = 0; round < rounds; round++) {
            cgcnn_status status =
                spec_only ? fuzz_spec(text) : fuzz_file(data, size, !strcmp(arguments[1], "run"));
            CHECK(status == CGCNN_OK || status == CGCNN_ERROR_MODEL || status == CGCNN_ERROR_VERSION);
            ++*(status == CGCNN_OK ? &accepted : &refused);
        }
        free(data);
    }
    printf("%d %d\n", accepted, refused);
    return 0;
}
