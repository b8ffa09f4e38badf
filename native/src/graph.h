/* A model's graph, as far as screening needs it. It points into the bytes of the file. */
#pragma once

#include "protobuf.h"

enum { CG_MOST_RANK = 12, CG_MOST_KNOWN = 8 };

typedef struct {
    double least, most;
} Bounds;

/* Sizes are doubles, which hold all plausible ones exactly and cannot overflow. */
typedef struct {
    int rank;
    double size[CG_MOST_RANK];
} Shape;

typedef struct {
    Shape shape;
    bool is_float;
    int known; /* the number of `values`, which only a small constant has */
    double values[CG_MOST_KNOWN];
    Bounds bounds;                /* of its values, if they are integers that could serve as indices */
    const Bounds *channel_bounds; /* the same for each entry along its last axis, or NULL */
} Tensor;

/* An input, a weight, or the output of a node. */
typedef struct {
    Bytes name;
    Tensor tensor;
    Bytes node, operation; /* The node's `data` is NULL for an input or a weight. */
    size_t given_count;
    const size_t *given; /* the node's inputs, as indices of values */
    size_t last_use;
} Value;

typedef struct {
    size_t count;
    Value *values; /* The first stands for an input that is left out. The graph's inputs follow it. */
    size_t input_count;
    size_t *links, *table, table_size;
    bool damaged;
    const char *unsafe; /* why no cgcnn model holds such a graph, or NULL */
} Graph;

/* Read a graph, and note what is wrong with it in `damaged` and `unsafe`. Return false if memory runs out. */
bool cg_graph_read(Graph *graph, Bytes message);
void cg_graph_free(Graph *graph);

/* Return NULL for a name that the graph does not define. */
Value *cg_graph_find(const Graph *graph, Bytes name);

/* Return a node's attribute, whose `data` is NULL if it has none of that name. */
Bytes cg_attribute(Bytes node, const char *name);

double cg_shape_volume(const Shape *shape);
