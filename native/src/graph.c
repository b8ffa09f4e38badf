#include "graph.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "onnx.h"

enum { MOST_VALUES = 20000, MOST_LINKS = 200000, MOST_ATTRIBUTES = 16 };

double cg_shape_volume(const Shape *shape) {
    double volume = 1;
    for (int d = 0; d < shape->rank; d++)
        volume *= shape->size[d];
    return volume;
}

/* Return the place of a name in the hash table, which holds the index of a value plus 1, or 0. */
static size_t *place_of(const Graph *g, Bytes name) {
    size_t hash = 0;
    for (size_t i = 0; i < name.size; i++)
        hash = (hash ^ name.data[i]) * 16777619;
    size_t at = hash % g->table_size;
    while (g->table[at] && !cg_same_bytes(g->values[g->table[at] - 1].name, name))
        at = (at + 1) % g->table_size;
    return &g->table[at];
}

Value *cg_graph_find(const Graph *graph, Bytes name) {
    size_t entry = *place_of(graph, name);
    return entry ? &graph->values[entry - 1] : NULL;
}

static Value *define(Graph *g, Bytes name) {
    size_t *place = place_of(g, name);
    Value *value = &g->values[g->count++];
    g->damaged |= *place != 0;
    *place = g->count;
    value->name = name;
    value->tensor.bounds = (Bounds){-INFINITY, INFINITY};
    return value;
}

/* Like ONNX Runtime's own raw data, this assumes a little-endian processor. */
static double raw_value(const uint8_t *raw, size_t index, int type) {
    union {
        float real;
        int32_t narrow;
        int64_t wide;
    } value;
    if (type == TYPE_INT64) {
        memcpy(&value, raw + 8 * index, 8);
        return (double)value.wide;
    }
    memcpy(&value, raw + 4 * index, 4);
    return type == TYPE_FLOAT ? (double)value.real : (double)value.narrow;
}

static void read_tensor(Graph *g, Bytes message, Tensor *tensor) {
    static const double widths[TYPE_DOUBLE + 1] = {0, 4, 1, 1, 2, 2, 4, 8, 0, 1, 2, 8};
    bool *damaged = &g->damaged;
    double location = 0, code = 0;
    cg_integers(message, TENSOR_LOCATION, &location, 1, damaged);
    if (cg_count_fields(message, TENSOR_EXTERNAL, damaged) || location != 0) {
        g->unsafe = "it refers to data in another file";
        return;
    }
    cg_integers(message, TENSOR_TYPE, &code, 1, damaged);
    int type = cg_type_of(code);
    Shape *shape = &tensor->shape;
    shape->rank = cg_integers(message, TENSOR_SHAPE, shape->size, CG_MOST_RANK, damaged);
    for (int d = 0; d < shape->rank; d++)
        *damaged |= shape->size[d] < 0 || shape->size[d] > INT32_MAX;
    Bytes raw = cg_only_bytes(message, TENSOR_RAW, damaged);
    double volume = cg_shape_volume(shape);
    *damaged |= widths[type] == 0 ||
                (raw.data ? volume * widths[type] != (double)raw.size : volume > (double)message.size);
    tensor->is_float = cg_is_float(type);
    if (*damaged || !raw.size || (type != TYPE_FLOAT && type != TYPE_INT32 && type != TYPE_INT64))
        return;
    *damaged |=
        cg_count_fields(message, TENSOR_INT32S, damaged) + cg_count_fields(message, TENSOR_INT64S, damaged) >
        0;
    tensor->known = volume <= (double)CG_MOST_KNOWN ? (int)volume : 0;
    for (int i = 0; i < tensor->known; i++)
        tensor->values[i] = raw_value(raw.data, (size_t)i, type);
    if (type == TYPE_FLOAT)
        return;
    Bounds bounds = {INFINITY, -INFINITY};
    for (size_t i = 0; i < (size_t)volume; i++) {
        double value = raw_value(raw.data, i, type);
        bounds.least = value < bounds.least ? value : bounds.least;
        bounds.most = value > bounds.most ? value : bounds.most;
    }
    tensor->bounds = bounds;
}

Bytes cg_attribute(Bytes node, const char *name) {
    bool damaged = false; /* Reading the graph has found any damage. */
    for (Bytes attribute; cg_next_bytes(&node, NODE_ATTRIBUTE, &attribute, &damaged);)
        if (cg_is_text(cg_only_bytes(attribute, ATTRIBUTE_NAME, &damaged), name))
            return attribute;
    return (Bytes){NULL, 0};
}

static void check_attributes(Graph *g, Value *value) {
    Bytes names[MOST_ATTRIBUTES], rest = value->node;
    int count = 0;
    for (Bytes attribute; !g->damaged && cg_next_bytes(&rest, NODE_ATTRIBUTE, &attribute, &g->damaged);
         count++) {
        if (count == MOST_ATTRIBUTES) {
            g->damaged = true;
            return;
        }
        names[count] = cg_only_bytes(attribute, ATTRIBUTE_NAME, &g->damaged);
        for (int i = 0; i < count; i++)
            g->damaged |= cg_same_bytes(names[i], names[count]);
        Bytes tensor = cg_only_bytes(attribute, ATTRIBUTE_TENSOR, &g->damaged);
        if (tensor.data) {
            g->damaged |= !cg_is_text(value->operation, "Constant") || !cg_is_text(names[count], "value");
            read_tensor(g, tensor, &value->tensor);
        }
        for (Field f; cg_next_field(&attribute, &f, &g->damaged);)
            if (f.number == ATTRIBUTE_GRAPH || f.number == ATTRIBUTE_TENSORS ||
                f.number == ATTRIBUTE_GRAPHS || f.number == ATTRIBUTE_SPARSE || f.number == ATTRIBUTE_SPARSES)
                g->unsafe = "it holds a nested graph or a sparse tensor";
    }
    if (cg_is_text(value->operation, "Constant"))
        g->damaged |=
            count != 1 || !cg_count_fields(cg_attribute(value->node, "value"), ATTRIBUTE_TENSOR, &g->damaged);
}

/* Read a node whose inputs go to `links`, and return their number. */
static size_t read_node(Graph *g, Bytes node, size_t *links) {
    size_t count = 0;
    for (Bytes rest = node, name; cg_next_bytes(&rest, NODE_INPUT, &name, &g->damaged);) {
        Value *given = cg_graph_find(g, name);
        g->damaged |= !given;
        links[count] = given ? (size_t)(given - g->values) : 0;
        g->values[links[count++]].last_use = g->count;
    }
    Value *value = define(g, cg_only_bytes(node, NODE_OUTPUT, &g->damaged));
    value->node = node;
    value->operation = cg_only_bytes(node, NODE_OPERATOR, &g->damaged);
    value->given = links;
    value->given_count = count;
    if (cg_only_bytes(node, NODE_DOMAIN, &g->damaged).size)
        g->unsafe = "it uses an operator from outside the standard";
    check_attributes(g, value);
    return count;
}

bool cg_graph_read(Graph *g, Bytes message) {
    *g = (Graph){0};
    bool *damaged = &g->damaged;
    size_t links = 0, values = 1 + cg_count_fields(message, GRAPH_INPUT, damaged) +
                               cg_count_fields(message, GRAPH_WEIGHT, damaged) +
                               cg_count_fields(message, GRAPH_NODE, damaged);
    Bytes rest, part;
    for (rest = message; cg_next_bytes(&rest, GRAPH_NODE, &part, damaged);)
        links += cg_count_fields(part, NODE_INPUT, damaged);
    *damaged |= values > MOST_VALUES || links > MOST_LINKS;
    if (*damaged)
        return true;
    g->table_size = 2 * values + 1;
    g->values = calloc(values, sizeof *g->values);
    g->links = calloc(links + 1, sizeof *g->links);
    g->table = calloc(g->table_size, sizeof *g->table);
    if (!g->values || !g->links || !g->table)
        return false;
    define(g, cg_bytes_of(""));
    for (rest = message; cg_next_bytes(&rest, GRAPH_INPUT, &part, damaged); g->input_count++)
        define(g, cg_only_bytes(part, VALUE_NAME, damaged));
    for (rest = message; cg_next_bytes(&rest, GRAPH_WEIGHT, &part, damaged);)
        read_tensor(g, part, &define(g, cg_only_bytes(part, TENSOR_NAME, damaged))->tensor);
    for (rest = message, links = 0; cg_next_bytes(&rest, GRAPH_NODE, &part, damaged);)
        links += read_node(g, part, g->links + links);
    *damaged |=
        !cg_is_text(cg_only_bytes(cg_only_bytes(message, GRAPH_OUTPUT, damaged), VALUE_NAME, damaged), "out");
    if (cg_count_fields(message, GRAPH_SPARSE_WEIGHT, damaged))
        g->unsafe = "it holds a sparse tensor";
    return true;
}

void cg_graph_free(Graph *graph) {
    free(graph->values);
    free(graph->links);
    free(graph->table);
}
