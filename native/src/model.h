/* A loaded model, with its levels of detail. */
#pragma once

#include <stdatomic.h>

#include "engine.h"

enum { CG_MOST_HALVINGS = 8 };

/* A graph that draws the texture some halvings smaller. A stored level is opened when it is first used. */
typedef struct {
    Spec *spec;
    Session *session;
    atomic_bool is_open;
    uint8_t *file; /* until it is open */
    size_t file_size;
    bool is_stored;
} Level;

struct cgcnn_model {
    cgcnn_info info;
    char *spec_text;
    Level full;
    Level smaller[CG_MOST_HALVINGS + 1]; /* indexed by the number of halvings */
    atomic_int users;                    /* the caller and the open streams */
    cgcnn_model *self; /* Opening a level and counting users change a model that callers see as constant. */
};

/* Keep the model alive until a further call of cgcnn_free() on the result. */
cgcnn_model *cg_model_share(const cgcnn_model *model);

/* Find the smallest level within `most` halvings, and set *halvings to its own. */
cgcnn_status cg_model_level(const cgcnn_model *model, int most, const Level **level, int *halvings);

/* Refuse a model of another medium. */
cgcnn_status cg_model_expect(const cgcnn_model *model, int medium);
