/* What a model says about itself, read from its JSON and checked against the limits in docs/format.md. */
#pragma once

#include "cgcnn.h"
#include "geometry.h"
#include "json.h"

enum {
    CG_MOST_INPUTS = 64,
    CG_MOST_CHANNELS = 64,
    CG_MOST_MAPS = 32,
    CG_MOST_WAVES = 256,
    CG_MOST_BLENDED = 4
};

typedef enum { INPUT_NOISE, INPUT_WAVES, INPUT_GUIDE, INPUT_PHASES, INPUT_POSITION } InputKind;

typedef struct {
    const char *name;
    InputKind kind;
    int channels;
    int64_t stride[CG_AXES], before[CG_AXES], after[CG_AXES];
    int harmonic_count;
    int *harmonics; /* (harmonic_count, the spec's fundamental_count) */
} Input;

typedef struct {
    Json *json; /* owns all the names */
    int medium, channels, bit_depth;
    int first_axis; /* of those that the medium uses */
    double rate;
    int fundamental_count, input_count, map_count;
    double fundamentals[CG_MOST_WAVES][CG_AXES];
    Input inputs[CG_MOST_INPUTS];
    cgcnn_map maps[CG_MOST_MAPS];
    int guide;                /* one of CGCNN_GUIDE_* */
    const Input *guide_input; /* or NULL */
    int64_t block[CG_AXES], wrap[CG_AXES];
    int64_t tile[CG_AXES]; /* the largest box for one run of the graph */
    int64_t checksum;      /* or -1 */
} Spec;

cgcnn_status cg_spec_parse(const char *text, size_t size, Spec **spec);
void cg_spec_free(Spec *spec);

/* The cells of an input from which the graph makes a box of whole blocks. */
Box cg_cells(const Spec *spec, const Input *input, const Box *box);
