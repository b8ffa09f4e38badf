#include "operators.h"

#include <math.h>

#include "onnx.h"

enum { ANY = 4096, LONGEST_ATTRIBUTE = 2 * CG_MOST_RANK };

/* A rule finds `out` set to the shape and type of its first input, with no values and no bounds. */
typedef struct {
    const Graph *graph;
    const Value *node;
    const Tensor *x;
    Tensor *out;
    double products;
    bool outside;
} Step;

static const Tensor *given(const Step *s, size_t index) {
    return &s->graph->values[s->node->given[index]].tensor;
}

/* Read the integers of an attribute, and return their count, or -1 if they cannot be read. */
static int attribute(const Step *s, const char *name, double values[LONGEST_ATTRIBUTE]) {
    bool damaged = false;
    Bytes message = cg_attribute(s->node->node, name);
    int count = cg_integers(message, ATTRIBUTE_INTEGER, values, 1, &damaged);
    count += cg_integers(message, ATTRIBUTE_INTEGERS, values + count, LONGEST_ATTRIBUTE - 1, &damaged);
    return damaged || (message.data && !count) ? -1 : count;
}

/* Return an attribute that is one integer, `usual` if it is absent, or NaN. */
static double number(const Step *s, const char *name, double usual) {
    double values[LONGEST_ATTRIBUTE];
    int count = attribute(s, name, values);
    return count == 0 ? usual : count == 1 ? values[0] : NAN;
}

/* Return the axis with a number that may count from the end, or -1. */
static int axis_of(double axis, int rank) {
    return axis >= -rank && axis < rank ? (int)(axis < 0 ? axis + rank : axis) : -1;
}

static bool append(Shape *shape, const double *sizes, int count) {
    if (shape->rank + count > CG_MOST_RANK)
        return false;
    for (int i = 0; i < count; i++)
        shape->size[shape->rank++] = sizes[i];
    return true;
}

static Bounds as_index(Bounds bounds) {
    return bounds.least >= -INT32_MAX && bounds.most <= INT32_MAX ? bounds : (Bounds){-INFINITY, INFINITY};
}

static bool same(Step *s) {
    (void)s;
    return true;
}

static bool identity(Step *s) {
    *s->out = *s->x;
    s->out->channel_bounds = NULL;
    return true;
}

static bool cast(Step *s) {
    int type = cg_type_of(number(s, "to", NAN));
    s->out->is_float = cg_is_float(type);
    if (type == TYPE_INT32 || type == TYPE_INT64)
        s->out->bounds = as_index(s->x->bounds);
    return type != 0;
}

static bool quantize(Step *s) {
    s->out->is_float = !s->x->is_float;
    return true;
}

static bool stretch(Shape *shape, const Shape *other) {
    Shape a = shape->rank >= other->rank ? *shape : *other, b = shape->rank >= other->rank ? *other : *shape;
    for (int d = 0; d < b.rank; d++) {
        double *size = &a.size[a.rank - b.rank + d];
        if (*size == 1)
            *size = b.size[d];
        else if (b.size[d] != 1 && b.size[d] != *size)
            return false;
    }
    *shape = a;
    return true;
}

static bool broadcast(Step *s) {
    for (size_t i = 1; i < s->node->given_count; i++)
        if (!stretch(&s->out->shape, &given(s, i)->shape))
            return false;
    return true;
}

static bool divide(Step *s) {
    return s->x->is_float && broadcast(s); /* Dividing an integer by zero would end the process. */
}

static bool add(Step *s) {
    Bounds a = s->x->bounds, b = given(s, 1)->bounds;
    s->out->bounds = as_index((Bounds){a.least + b.least, a.most + b.most});
    return broadcast(s);
}

static bool extreme(Step *s) {
    double (*pick)(double, double) = cg_is_text(s->node->operation, "Max") ? fmax : fmin;
    Bounds bounds = s->x->bounds;
    for (size_t i = 1; i < s->node->given_count; i++)
        bounds = (Bounds){pick(bounds.least, given(s, i)->bounds.least),
                          pick(bounds.most, given(s, i)->bounds.most)};
    s->out->bounds = bounds;
    return broadcast(s);
}

/* Convolutions and pooling, which a model never pads. */
static bool slide(Step *s, const double *kernel, int axes) {
    double pads[LONGEST_ATTRIBUTE], strides[LONGEST_ATTRIBUTE], dilations[LONGEST_ATTRIBUTE];
    int padded = attribute(s, "pads", pads), strided = attribute(s, "strides", strides);
    int dilated = attribute(s, "dilations", dilations);
    if (axes < 1 || s->x->shape.rank != axes + 2 || (padded && padded != 2 * axes) ||
        (strided && strided != axes) || (dilated && dilated != axes) || number(s, "ceil_mode", 0) != 0 ||
        cg_attribute(s->node->node, "auto_pad").data)
        return false;
    for (int a = 0; a < axes; a++) {
        double stride = strided ? strides[a] : 1, dilation = dilated ? dilations[a] : 1;
        double *size = &s->out->shape.size[a + 2];
        if ((padded && (pads[a] != 0 || pads[axes + a] != 0)) || stride < 1 || dilation < 1 || kernel[a] < 1)
            return false;
        *size = floor((*size - dilation * (kernel[a] - 1) - 1) / stride) + 1;
    }
    return true;
}

static bool pool(Step *s) {
    double kernel[LONGEST_ATTRIBUTE];
    return slide(s, kernel, attribute(s, "kernel_shape", kernel));
}

static bool convolve(Step *s) {
    const Shape *weight = &given(s, 1)->shape;
    if (!slide(s, weight->size + 2, weight->rank - 2) || cg_shape_volume(weight) < 1)
        return false;
    s->out->shape.size[1] = weight->size[0];
    s->products = cg_shape_volume(weight) / weight->size[0];
    if (s->node->given_count == 3 && s->node->given[2] &&
        cg_shape_volume(&given(s, 2)->shape) != weight->size[0])
        return false;
    return s->x->shape.size[1] == weight->size[1] * number(s, "group", 1);
}

static bool resize(Step *s) {
    const Tensor *scales = given(s, 2);
    for (int d = 0; d < scales->known; d++)
        s->out->shape.size[d] = trunc(s->out->shape.size[d] * scales->values[d]);
    return scales->known == s->x->shape.rank;
}

static bool slice(Step *s) {
    const Tensor *starts = given(s, 1), *stops = given(s, 2), *axes = given(s, 3), *steps = given(s, 4);
    int count = axes->known;
    if (!count || starts->known != count || stops->known != count || steps->known != count)
        return false;
    for (int i = 0; i < count; i++) {
        int axis = axis_of(axes->values[i], s->x->shape.rank);
        double step = steps->values[i], ends[] = {starts->values[i], stops->values[i]};
        if (axis < 0 || step == 0)
            return false;
        double size = s->out->shape.size[axis], back = step < 0;
        for (int e = 0; e < 2; e++)
            ends[e] = fmin(fmax(ends[e] < 0 ? ends[e] + size : ends[e], -back), size - back);
        s->out->shape.size[axis] = fmax(0, ceil((ends[1] - ends[0]) / step));
    }
    s->out->bounds = s->x->bounds;
    return true;
}

static bool concatenate(Step *s) {
    Shape *shape = &s->out->shape;
    int axis = axis_of(number(s, "axis", NAN), shape->rank);
    for (size_t i = 1; axis >= 0 && i < s->node->given_count; i++) {
        const Shape *other = &given(s, i)->shape;
        if (other->rank != shape->rank)
            return false;
        for (int d = 0; d < shape->rank; d++)
            if (d != axis && other->size[d] != shape->size[d])
                return false;
        shape->size[axis] += other->size[axis];
    }
    return axis >= 0;
}

static bool reshape(Step *s) {
    const Tensor *wanted = given(s, 1);
    Shape *shape = &s->out->shape;
    int inferred = -1;
    shape->rank = wanted->known;
    for (int d = 0; d < shape->rank; d++) {
        if (wanted->values[d] == -1 && inferred < 0)
            inferred = d;
        if (wanted->values[d] != 0)
            shape->size[d] = d == inferred ? 1 : wanted->values[d];
        else if (d >= s->x->shape.rank)
            return false;
    }
    if (inferred >= 0)
        shape->size[inferred] = floor(cg_shape_volume(&s->x->shape) / fmax(1, cg_shape_volume(shape)));
    s->out->bounds = s->x->bounds;
    return cg_shape_volume(shape) == cg_shape_volume(&s->x->shape);
}

static bool depth_to_space(Step *s) {
    double side = number(s, "blocksize", NAN), *size = s->out->shape.size;
    if (s->x->shape.rank != 4 || !(side >= 1))
        return false;
    size[1] /= side * side;
    size[2] *= side;
    size[3] *= side;
    return true;
}

static bool transpose(Step *s) {
    double order[LONGEST_ATTRIBUTE];
    int rank = s->x->shape.rank, seen = 0;
    if (attribute(s, "perm", order) != rank)
        return false;
    for (int d = 0; d < rank; d++) {
        if (order[d] < 0 || order[d] >= rank)
            return false;
        s->out->shape.size[d] = s->x->shape.size[(int)order[d]];
        seen |= 1 << (int)order[d];
    }
    s->out->bounds = s->x->bounds;
    return seen == (1 << rank) - 1;
}

static bool unsqueeze(Step *s) {
    const Tensor *axes = given(s, 1);
    int rank = s->x->shape.rank + axes->known, added = 0;
    if (!axes->known || rank > CG_MOST_RANK)
        return false;
    for (int i = 0; i < axes->known; i++) {
        int axis = axis_of(axes->values[i], rank);
        if (axis < 0 || added >> axis & 1)
            return false;
        added |= 1 << axis;
    }
    identity(s);
    s->out->shape.rank = rank;
    for (int d = 0, old = 0; d < rank; d++)
        s->out->shape.size[d] = added >> d & 1 ? 1 : s->x->shape.size[old++];
    return true;
}

/* Put other sizes in the place of one axis of the first input. */
static bool replace_axis(Step *s, int axis, const Shape *sizes) {
    const Shape *old = &s->x->shape;
    s->out->shape.rank = axis;
    return append(&s->out->shape, sizes->size, sizes->rank) &&
           append(&s->out->shape, old->size + axis + 1, old->rank - axis - 1);
}

static bool argmax(Step *s) {
    int axis = axis_of(number(s, "axis", 0), s->x->shape.rank);
    if (axis < 0 || s->x->shape.size[axis] < 1)
        return false;
    s->out->is_float = false;
    s->out->bounds = (Bounds){0, s->x->shape.size[axis] - 1};
    return replace_axis(s, axis, &(Shape){number(s, "keepdims", 1) != 0, {1}});
}

static bool gather(Step *s) {
    const Tensor *indices = given(s, 1);
    int axis = axis_of(number(s, "axis", 0), s->x->shape.rank);
    if (axis < 0)
        return false;
    double size = s->x->shape.size[axis], least = indices->bounds.least, most = indices->bounds.most;
    s->outside = !(least >= -size && least <= most && most < size);
    s->out->bounds = s->x->bounds;
    if (!s->outside && s->x->channel_bounds && axis == s->x->shape.rank - 1 && least == most)
        s->out->bounds = s->x->channel_bounds[axis_of(least, (int)size)];
    return replace_axis(s, axis, &indices->shape);
}

static bool multiply_matrices(Step *s) {
    Shape a = s->x->shape, b = given(s, 1)->shape;
    if (a.rank < 2 || b.rank < 2 || a.size[a.rank - 1] != b.size[b.rank - 2])
        return false;
    const double matrix[] = {a.size[a.rank - 2], b.size[b.rank - 1]};
    s->products = a.size[a.rank - 1];
    s->out->shape.rank -= 2;
    b.rank -= 2;
    return stretch(&s->out->shape, &b) && append(&s->out->shape, matrix, 2);
}

static const struct {
    const char *name;
    bool (*apply)(Step *);
    size_t fewest, most; /* inputs */
} rules[] = {
    {"Abs", same, 1, 1},
    {"Add", add, 2, 2},
    {"ArgMax", argmax, 1, 1},
    {"AveragePool", pool, 1, 1},
    {"Cast", cast, 1, 1},
    {"Clip", same, 1, 3},
    {"Concat", concatenate, 1, ANY},
    {"Conv", convolve, 2, 3},
    {"Cos", same, 1, 1},
    {"DepthToSpace", depth_to_space, 1, 1},
    {"DequantizeLinear", quantize, 2, 3},
    {"Div", divide, 2, 2},
    {"Exp", same, 1, 1},
    {"Floor", same, 1, 1},
    {"Gather", gather, 2, 2},
    {"Identity", identity, 1, 1},
    {"LeakyRelu", same, 1, 1},
    {"Log", same, 1, 1},
    {"MatMul", multiply_matrices, 2, 2},
    {"Max", extreme, 1, ANY},
    {"MaxPool", pool, 1, 1},
    {"Min", extreme, 1, ANY},
    {"Mul", broadcast, 2, 2},
    {"Neg", same, 1, 1},
    {"QuantizeLinear", quantize, 2, 3},
    {"Reciprocal", same, 1, 1},
    {"Relu", same, 1, 1},
    {"Reshape", reshape, 2, 2},
    {"Resize", resize, 3, 3},
    {"Sin", same, 1, 1},
    {"Slice", slice, 5, 5},
    {"Softmax", same, 1, 1},
    {"Sqrt", same, 1, 1},
    {"Sub", broadcast, 2, 2},
    {"Transpose", transpose, 1, 1},
    {"Unsqueeze", unsqueeze, 2, 2},
};

Verdict cg_apply_rule(const Graph *graph, Value *value, double *products) {
    *products = 0;
    if (cg_is_text(value->operation, "Constant")) /* Reading the graph has set its tensor. */
        return value->given_count ? RULE_MISMATCH : RULE_OK;
    for (size_t i = 0; i < sizeof rules / sizeof *rules; i++) {
        if (!cg_is_text(value->operation, rules[i].name))
            continue;
        if (value->given_count < rules[i].fewest || value->given_count > rules[i].most || !value->given[0])
            return RULE_MISMATCH;
        Step step = {graph, value, &graph->values[value->given[0]].tensor, &value->tensor, 0, false};
        value->tensor =
            (Tensor){.shape = step.x->shape, .is_float = step.x->is_float, .bounds = {-INFINITY, INFINITY}};
        bool fits = rules[i].apply(&step);
        for (int d = 0; fits && d < value->tensor.shape.rank; d++) {
            double size = value->tensor.shape.size[d];
            fits = size >= 0 && size <= INT32_MAX && size == floor(size);
        }
        *products = step.products;
        return step.outside ? RULE_OUTSIDE_TABLE : fits ? RULE_OK : RULE_MISMATCH;
    }
    return RULE_UNKNOWN;
}
