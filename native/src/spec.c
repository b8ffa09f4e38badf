#include "spec.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "error.h"

enum { MOST_VALUES = 1 << 26 };

static const int64_t usual_tiles[][CG_AXES] = {{1, 512, 512}, {24, 256, 256}, {1, 1, 1 << 16}};

/* After a fault, reading goes on with values that are within their limits. Only the first is reported. */
typedef struct {
    Spec *spec;
    const Json *root;
    int format;
    const char *fault; /* the key */
    bool no_memory;
} Reader;

static bool require(Reader *r, bool holds, const char *key) {
    if (!holds && !r->fault)
        r->fault = key;
    return holds;
}

static const Json *field(const Reader *r, const char *key) {
    return cg_json_get(r->root, key);
}

static bool is_given(const Json *value) {
    return value && value->type != JSON_NULL;
}

static double real(Reader *r, const Json *value, const char *key, double least, double most) {
    bool is_number = cg_json_is(value, JSON_INTEGER) || cg_json_is(value, JSON_REAL);
    return require(r, is_number && least <= value->number && value->number <= most, key) ? value->number
                                                                                         : least;
}

static int whole(Reader *r, const Json *value, const char *key, int least, int most) {
    return (int)real(r, cg_json_is(value, JSON_INTEGER) ? value : NULL, key, least, most);
}

/* Return the length of a list, or 0 after a fault. */
static int length(Reader *r, const Json *value, const char *key, int shortest, int longest) {
    bool fits = cg_json_is(value, JSON_LIST) && shortest <= value->count && value->count <= longest;
    return require(r, fits, key) ? value->count : 0;
}

static int count_names(Reader *r, const Json *value, const char *key, int shortest, int longest) {
    int count = length(r, value, key, shortest, longest);
    for (int i = 0; i < count; i++)
        require(r, cg_json_is(cg_json_at(value, i), JSON_TEXT), key);
    return count;
}

/* Return the index of a text among words that end in NULL. */
static int choice(Reader *r, const Json *value, const char *key, const char *const *words) {
    for (int i = 0; words[i]; i++)
        if (!strcmp(cg_json_text(value), words[i]))
            return i;
    require(r, false, key);
    return 0;
}

/* Return the entry for axis `a` of a list that has one for each of the medium's axes. */
static const Json *on_axis(Reader *r, const Json *list, const char *key, int a) {
    int first = r->spec->first_axis;
    return length(r, list, key, CG_AXES - first, CG_AXES - first) ? cg_json_at(list, a - first) : NULL;
}

static int longest_wrap(const Reader *r) {
    return r->spec->medium == CGCNN_SOUND && r->format >= 2 ? 1 << 22 : 1 << 16;
}

static void read_output(Reader *r) {
    static const char *const media[] = {"image", "video", "sound", NULL};
    Spec *s = r->spec;
    s->medium = choice(r, field(r, "medium"), "medium", media);
    bool sound = s->medium == CGCNN_SOUND, video = s->medium == CGCNN_VIDEO;
    s->first_axis = video ? 0 : sound ? 2 : 1;
    s->channels = count_names(r, field(r, "channels"), "channels", 1, CG_MOST_CHANNELS);
    if (s->medium == CGCNN_IMAGE)
        require(r, cg_json_is(field(r, "rate"), JSON_NULL), "rate");
    else
        s->rate = real(r, field(r, "rate"), "rate", sound ? 1000 : 0.01, 1e6);
    s->bit_depth = whole(r, field(r, "bit_depth"), "bit_depth", 8, 24);
    require(r, s->bit_depth == 16 || s->bit_depth == (sound ? 24 : 8), "bit_depth");
    require(r, !video || ((s->channels == 3 || s->channels == 4) && s->bit_depth == 8), "channels");
    require(r, !video || s->channels == 3 || r->format >= 2, "format");
}

static void read_maps(Reader *r) {
    Spec *s = r->spec;
    int used = 0;
    s->map_count = length(r, field(r, "maps"), "maps", 0, CG_MOST_MAPS);
    for (int i = 0; i < s->map_count; i++) {
        const Json *map = cg_json_at(field(r, "maps"), i);
        const char *name = cg_json_text(cg_json_get(map, "name"));
        size_t letters = strspn(name, "abcdefghijklmnopqrstuvwxyz_");
        int depth = whole(r, cg_json_get(map, "bit_depth"), "maps", 8, 16);
        require(r, letters >= 1 && letters <= 32 && !name[letters], "maps");
        require(r, depth == 8 || depth == s->bit_depth, "maps");
        for (int j = 0; j < i; j++)
            require(r, strcmp(name, s->maps[j].name) != 0, "maps");
        s->maps[i] = (cgcnn_map){name, used, whole(r, cg_json_get(map, "channels"), "maps", 1, 4), depth / 8};
        used += s->maps[i].channels;
    }
    if (s->map_count)
        require(r, s->medium == CGCNN_IMAGE && used == s->channels, "maps");
    else
        require(r, s->channels <= (s->medium == CGCNN_SOUND ? 8 : 4), "channels");
}

static void read_fundamentals(Reader *r) {
    Spec *s = r->spec;
    const Json *rows = field(r, "fundamentals");
    double most = r->format == 1 ? 0.5 : 1024;
    s->fundamental_count = length(r, rows, "fundamentals", 0, CG_MOST_WAVES);
    for (int k = 0; k < s->fundamental_count; k++)
        for (int a = s->first_axis; a < CG_AXES; a++)
            s->fundamentals[k][a] =
                real(r, on_axis(r, cg_json_at(rows, k), "fundamentals", a), "fundamentals", -most, most);
}

static void read_harmonics(Reader *r, const Json *rows, Input *input) {
    int columns = r->spec->fundamental_count, count = length(r, rows, "harmonics", 0, CG_MOST_WAVES);
    input->harmonics = calloc((size_t)(count * columns + 1), sizeof *input->harmonics);
    r->no_memory |= !input->harmonics;
    input->harmonic_count = input->harmonics ? count : 0;
    for (int h = 0; h < input->harmonic_count; h++) {
        const Json *row = cg_json_at(rows, h);
        const Json *weight = length(r, row, "harmonics", columns, columns) ? row->child : NULL;
        for (int k = 0; weight; k++, weight = weight->next)
            input->harmonics[h * columns + k] = whole(r, weight, "harmonics", -1024, 1024);
    }
}

static void read_input(Reader *r, const Json *fields, Input *input) {
    static const char *const kinds[] = {"noise", "waves", "guide", "phases", "position", NULL};
    const Json *guide = cg_json_get(fields, "guide"), *kind = cg_json_get(fields, "kind");
    bool has_margin = false;
    for (int a = 0; a < CG_AXES; a++) {
        input->stride[a] = 1;
        if (a < r->spec->first_axis)
            continue;
        const Json *margin = on_axis(r, cg_json_get(fields, "margin"), "margin", a);
        input->stride[a] =
            whole(r, on_axis(r, cg_json_get(fields, "stride"), "stride", a), "stride", 1, longest_wrap(r));
        length(r, margin, "margin", 2, 2);
        input->before[a] = whole(r, cg_json_at(margin, 0), "margin", 0, 4096);
        input->after[a] = whole(r, cg_json_at(margin, 1), "margin", 0, 4096);
        has_margin |= input->before[a] || input->after[a];
    }
    read_harmonics(r, cg_json_get(fields, "harmonics"), input);
    int harmonics = input->harmonic_count,
        channels = whole(r, cg_json_get(fields, "channels"), "channels", 1, 1 << 14);
    if (kind)
        input->kind = (InputKind)choice(r, kind, "kind", kinds);
    else
        input->kind = cg_json_is(guide, JSON_TRUE) ? INPUT_GUIDE : harmonics ? INPUT_WAVES : INPUT_NOISE;
    require(r, (harmonics > 0) == (input->kind == INPUT_WAVES || input->kind == INPUT_PHASES), "kind");
    require(r, !guide || guide->type == (input->kind == INPUT_GUIDE ? JSON_TRUE : JSON_FALSE), "guide");
    const int wanted[] = {channels / 8 * 8, 2 * harmonics, channels, harmonics,
                          2 * (CG_AXES - r->spec->first_axis)};
    require(r, channels == wanted[input->kind], "channels");
    require(r, input->kind != INPUT_POSITION || !has_margin, "margin");
    require(r, input->kind < INPUT_PHASES || r->format >= 2, "format");
    require(r, cg_json_is(cg_json_get(fields, "name"), JSON_TEXT), "name");
    input->name = cg_json_text(cg_json_get(fields, "name"));
    input->channels = channels;
}

static void read_inputs(Reader *r) {
    Spec *s = r->spec;
    s->input_count = length(r, field(r, "inputs"), "inputs", 1, CG_MOST_INPUTS);
    for (int i = 0; i < s->input_count; i++) {
        read_input(r, cg_json_at(field(r, "inputs"), i), &s->inputs[i]);
        require(r, strcmp(s->inputs[i].name, "out") != 0, "inputs");
        for (int j = 0; j < i; j++)
            require(r, strcmp(s->inputs[i].name, s->inputs[j].name) != 0, "inputs");
    }
}

/* Return the input of a kind that a model has at most once, or NULL. */
static const Input *only_input(Reader *r, InputKind kind, const char *key) {
    const Input *found = NULL;
    for (int i = 0; i < r->spec->input_count; i++)
        if (r->spec->inputs[i].kind == kind && require(r, !found, key))
            found = &r->spec->inputs[i];
    return found;
}

static void read_guide(Reader *r) {
    static const char *const kinds[] = {"picture", "weights", "density", NULL};
    Spec *s = r->spec;
    const Json *guide = field(r, "guide");
    s->guide_input = only_input(r, INPUT_GUIDE, "guide");
    if (!require(r, is_given(guide) == (s->guide_input != NULL), "guide") || !s->guide_input)
        return;
    s->guide = CGCNN_GUIDE_PICTURE + choice(r, cg_json_get(guide, "kind"), "guide", kinds);
    int names = count_names(r, cg_json_get(guide, "names"), "guide", 1, CG_MOST_BLENDED);
    require(r, names == s->guide_input->channels, "guide");
    require(r, s->guide != CGCNN_GUIDE_PICTURE || (s->medium == CGCNN_IMAGE && names == 4), "guide");
    require(r, s->guide != CGCNN_GUIDE_WEIGHTS || (s->medium != CGCNN_VIDEO && names >= 2), "guide");
    bool is_density =
        names == 1 && !strcmp(cg_json_text(cg_json_at(cg_json_get(guide, "names"), 0)), "density");
    require(r, s->guide != CGCNN_GUIDE_DENSITY || (s->medium == CGCNN_SOUND && is_density), "guide");
    require(r, s->guide != CGCNN_GUIDE_DENSITY || r->format >= 2, "format");
}

/* This player uses none of these keys, but it refuses the same files as the others. */
static void check_notes(Reader *r) {
    static const char *const precisions[] = {"fp32", "fp16", "int8", NULL};
    static const char *const generators[] = {"noise", "collage", NULL};
    const Json *ranges = field(r, "ranges"), *fp32 = field(r, "fp32");
    require(r, cg_json_is(field(r, "exemplar"), JSON_OBJECT), "exemplar");
    require(r, cg_json_is(field(r, "fit"), JSON_OBJECT), "fit");
    require(r, !field(r, "layout") || cg_json_is(field(r, "layout"), JSON_OBJECT), "layout");
    choice(r, field(r, "precision"), "precision", precisions);
    if (field(r, "generator"))
        choice(r, field(r, "generator"), "generator", generators);
    int count = ranges ? length(r, ranges, "ranges", 0, CG_MOST_CHANNELS) : 0;
    require(r, !count || count == r->spec->channels, "ranges");
    for (int i = 0; i < count; i++) {
        const Json *range = cg_json_at(ranges, i);
        length(r, range, "ranges", 2, 2);
        real(r, cg_json_at(range, 1), "ranges", real(r, cg_json_at(range, 0), "ranges", -1e308, 1e308),
             1e308);
    }
    if (is_given(fp32)) {
        count_names(r, cg_json_get(fp32, "before"), "fp32", 0, 256);
        count_names(r, cg_json_get(fp32, "after"), "fp32", 0, 256);
    }
}

static int64_t least_common_multiple(int64_t a, int64_t b) {
    int64_t divisor = a;
    for (int64_t rest = b; rest;) {
        int64_t next = divisor % rest;
        divisor = rest;
        rest = next;
    }
    return a / divisor * b;
}

static void read_sizes(Reader *r) {
    Spec *s = r->spec;
    const Input *position = only_input(r, INPUT_POSITION, "inputs");
    const Json *best = field(r, "best_tile");
    bool has_best = best && length(r, best, "best_tile", 0, CG_AXES);
    Box tile = {{0}, {0}};
    for (int a = 0; a < CG_AXES; a++) {
        int64_t wrap = 1, size = usual_tiles[s->medium][a];
        for (int i = 0; i < s->input_count; i++) {
            int64_t multiple = least_common_multiple(wrap, s->inputs[i].stride[a]);
            wrap = require(r, multiple <= longest_wrap(r), "stride") ? multiple : wrap;
        }
        int64_t block = position ? position->stride[a] : wrap;
        require(r, block <= size, "stride");
        for (int i = 0; i < s->input_count; i++)
            require(r, block % s->inputs[i].stride[a] == 0 || s->inputs[i].stride[a] == wrap, "stride");
        if (has_best && a >= s->first_axis)
            size = whole(r, on_axis(r, best, "best_tile", a), "best_tile", 1, 1 << 20);
        s->wrap[a] = wrap;
        s->block[a] = block;
        s->tile[a] = tile.count[a] = cg_ceil_div(size, block) * block;
    }
    double values = (double)cg_volume(&tile) * s->channels;
    for (int i = 0; i < s->input_count; i++) {
        Box cells = cg_cells(s, &s->inputs[i], &tile);
        values += (double)cg_volume(&cells) * s->inputs[i].channels;
    }
    require(r, values <= (double)MOST_VALUES, "margin");
}

static cgcnn_status read_spec(Spec *spec) {
    Reader r = {spec, spec->json, 1, NULL, false};
    if (!spec->json)
        return CG_FAIL(CGCNN_ERROR_MODEL,
                       "the model has a damaged description (it is no JSON): copy or fit it again");
    r.format = whole(&r, field(&r, "format"), "format", 1, INT32_MAX);
    if (r.format > CGCNN_FORMAT_VERSION)
        return CG_FAIL(CGCNN_ERROR_VERSION,
                       "the model has format version %d and this library reads up to %d: upgrade it",
                       r.format, CGCNN_FORMAT_VERSION);
    read_output(&r);
    read_maps(&r);
    read_fundamentals(&r);
    read_inputs(&r);
    read_guide(&r);
    read_sizes(&r);
    check_notes(&r);
    const Json *checksum = field(&r, "checksum");
    spec->checksum = -1;
    if (is_given(checksum) && require(&r, checksum->type == JSON_INTEGER, "checksum"))
        spec->checksum = (int64_t)real(&r, checksum, "checksum", 0, ldexp(1, 32));
    if (r.no_memory)
        return CG_NO_MEMORY();
    if (r.fault)
        return CG_FAIL(
            CGCNN_ERROR_MODEL,
            "the model has a damaged description ('%s' is missing or not valid): copy or fit it again",
            r.fault);
    return CGCNN_OK;
}

cgcnn_status cg_spec_parse(const char *text, size_t size, Spec **spec) {
    *spec = calloc(1, sizeof **spec);
    if (!*spec)
        return CG_NO_MEMORY();
    (*spec)->json = cg_json_parse(text, size);
    cgcnn_status status = read_spec(*spec);
    if (status != CGCNN_OK) {
        cg_spec_free(*spec);
        *spec = NULL;
    }
    return status;
}

void cg_spec_free(Spec *spec) {
    if (!spec)
        return;
    for (int i = 0; i < spec->input_count; i++)
        free(spec->inputs[i].harmonics);
    free(spec->json);
    free(spec);
}

Box cg_cells(const Spec *spec, const Input *input, const Box *box) {
    Box cells;
    for (int a = 0; a < CG_AXES; a++) {
        int64_t stride = input->stride[a],
                touched = cg_ceil_div(box->count[a] - cg_min(spec->block[a], stride), stride) + 1;
        cells.first[a] = cg_floor_div(box->first[a], stride) - input->before[a];
        cells.count[a] = input->before[a] + touched + input->after[a];
    }
    return cells;
}
