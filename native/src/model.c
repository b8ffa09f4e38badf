#include "model.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "error.h"
#include "metadata.h"
#include "platform.h"
#include "screening.h"

enum { LARGEST_FILE = 1 << 30 };

static void describe(cgcnn_model *model) {
    const Spec *spec = model->full.spec;
    bool sound = spec->medium == CGCNN_SOUND;
    int time = sound ? 2 : 0, x = sound ? 0 : 2; /* Axis 0 of a sound, like that of an image, is unused. */
    model->info = (cgcnn_info){
        .medium = spec->medium,
        .channels = spec->channels,
        .value_bytes = sound ? 4 : spec->bit_depth / 8,
        .guide = spec->guide,
        .weights = spec->guide == CGCNN_GUIDE_WEIGHTS ? spec->guide_input->channels : 0,
        .map_count = spec->map_count,
        .block_x = (int32_t)spec->block[x],
        .block_y = (int32_t)spec->block[1],
        .block_t = (int32_t)spec->block[time],
        .wrap_x = (int32_t)spec->wrap[x],
        .wrap_y = (int32_t)spec->wrap[1],
        .wrap_t = (int32_t)spec->wrap[time],
        .batch = (int32_t)spec->tile[time],
        .rate = spec->rate,
        .maps = spec->maps,
        .spec = model->spec_text,
    };
}

static cgcnn_status load(cgcnn_model *model, Bytes file) {
    bool damaged = false; /* Screening finds any damage first. */
    CG_TRY(cg_screen(file, &model->full.spec));
    Bytes text = cg_metadata(file, "cgcnn", &damaged);
    model->spec_text = calloc(text.size + 1, 1);
    if (!model->spec_text)
        return CG_NO_MEMORY();
    memcpy(model->spec_text, text.data, text.size);
    for (int halvings = 1; halvings <= CG_MOST_HALVINGS; halvings++) {
        char key[] = "cgcnn.lod0";
        key[sizeof key - 2] = (char)('0' + halvings);
        Level *level = &model->smaller[halvings];
        Bytes entry = cg_metadata(file, key, &damaged);
        level->is_stored = entry.data != NULL;
        if (level->is_stored)
            CG_TRY(cg_level_file(file, entry, &level->file, &level->file_size));
    }
    describe(model);
    CG_TRY(cgcnn_init(NULL));
    return cg_session_open(file, &model->full.session);
}

cgcnn_status cgcnn_load_memory(const void *data, size_t size, cgcnn_model **model) {
    if (model)
        *model = NULL;
    if (!data || !model)
        return CG_BAD_ARGUMENT(
            "cgcnn_load_memory got NULL: give the model's bytes and a place for the model");
    if (size > LARGEST_FILE)
        return CG_FAIL(CGCNN_ERROR_MODEL,
                       "this is too large to be a cgcnn model: give a file made by cgcnn-train");
    cgcnn_model *made = calloc(1, sizeof *made);
    if (!made)
        return CG_NO_MEMORY();
    made->self = made;
    atomic_init(&made->users, 1);
    cgcnn_status status = load(made, (Bytes){data, size});
    if (status == CGCNN_OK)
        *model = made;
    else
        cgcnn_free(made);
    return status;
}

static cgcnn_status load_open_file(FILE *file, const char *path, cgcnn_model **model) {
    bool is_readable = fgetc(file) != EOF || !ferror(file); /* A folder can be opened, but not read. */
    long size = is_readable && fseek(file, 0, SEEK_END) == 0 ? ftell(file) : -1;
    if (size < 0 || size > LARGEST_FILE || fseek(file, 0, SEEK_SET) != 0)
        return CG_FAIL(CGCNN_ERROR_FILE, "%.250s is no plain file, or too large: give a model's path", path);
    void *data = malloc((size_t)size + 1);
    if (!data)
        return CG_NO_MEMORY();
    cgcnn_status status = fread(data, 1, (size_t)size, file) == (size_t)size
                              ? cgcnn_load_memory(data, (size_t)size, model)
                              : CG_FAIL(CGCNN_ERROR_FILE, "cannot read all of %.250s: copy it again", path);
    free(data);
    return status;
}

cgcnn_status cgcnn_load_file(const char *path, cgcnn_model **model) {
    if (model)
        *model = NULL;
    if (!path || !model)
        return CG_BAD_ARGUMENT("cgcnn_load_file got NULL: give a path and a place for the model");
    FILE *file = cg_open_file(path);
    if (!file)
        return CG_FAIL(CGCNN_ERROR_FILE, "%.250s %s: give a model's path", path,
                       errno == ENOENT ? "does not exist" : "cannot be opened");
    cgcnn_status status = load_open_file(file, path, model);
    fclose(file);
    return status;
}

static void free_level(Level *level) {
    cg_session_close(level->session);
    cg_spec_free(level->spec);
    free(level->file);
}

void cgcnn_free(cgcnn_model *model) {
    if (!model || atomic_fetch_sub(&model->users, 1) > 1)
        return;
    free_level(&model->full);
    for (int halvings = 1; halvings <= CG_MOST_HALVINGS; halvings++)
        free_level(&model->smaller[halvings]);
    free(model->spec_text);
    free(model);
}

const cgcnn_info *cgcnn_get_info(const cgcnn_model *model) {
    return model ? &model->info : NULL;
}

cgcnn_model *cg_model_share(const cgcnn_model *model) {
    atomic_fetch_add(&model->self->users, 1);
    return model->self;
}

static cgcnn_status open_level(Level *level, int halvings, const Spec *full) {
    Bytes file = {level->file, level->file_size};
    if (!level->spec)
        CG_TRY(cg_screen(file, &level->spec));
    const Spec *own = level->spec;
    bool matches = own->medium == full->medium && own->channels == full->channels &&
                   own->bit_depth == full->bit_depth && !own->guide_input && !full->guide_input;
    for (int a = 0; a < CG_AXES; a++)
        matches &= own->wrap[a] << (a ? halvings : 0) == full->wrap[a];
    if (!matches)
        return CG_FAIL(CGCNN_ERROR_MODEL,
                       "the model has a level of detail that does not match it: fit it again");
    CG_TRY(cg_session_open(file, &level->session));
    free(level->file);
    level->file = NULL;
    atomic_store(&level->is_open, true);
    return CGCNN_OK;
}

cgcnn_status cg_model_level(const cgcnn_model *model, int most, const Level **level, int *halvings) {
    for (*halvings = most; *halvings && !model->smaller[*halvings].is_stored;)
        --*halvings;
    Level *found = *halvings ? &model->self->smaller[*halvings] : &model->self->full;
    cgcnn_status status = CGCNN_OK;
    if (*halvings && !atomic_load(&found->is_open)) {
        cg_lock();
        if (!atomic_load(&found->is_open))
            status = open_level(found, *halvings, model->full.spec);
        cg_unlock();
    }
    *level = found;
    return status;
}

cgcnn_status cg_model_expect(const cgcnn_model *model, int medium) {
    static const char *const media[] = {"image", "video", "sound"};
    const char *own = media[model->info.medium];
    return model->info.medium == medium
               ? CGCNN_OK
               : CG_BAD_ARGUMENT("this model's medium is %s: call cgcnn_render_%s", own, own);
}
