#include "screening.h"

#include <math.h>

#include "error.h"
#include "metadata.h"
#include "onnx.h"
#include "operators.h"

static const double largest_tensor = 0x1p27, most_held = 0x1p29, most_products = 0x1p40;

static cgcnn_status refused(const char *cause) {
    return CG_FAIL(CGCNN_ERROR_MODEL, "the model is refused, since %s: use one that cgcnn-train made", cause);
}

static cgcnn_status mismatch(void) {
    return CG_FAIL(CGCNN_ERROR_MODEL,
                   "the model has a graph that does not match its description: copy or fit it again");
}

static Shape shape_of(const Spec *spec, const Box *box, int channels) {
    Shape shape = {0, {0}};
    for (int a = spec->first_axis; a < CG_AXES; a++)
        shape.size[shape.rank++] = (double)box->count[a];
    shape.size[shape.rank++] = channels;
    return shape;
}

static void bound_position(const Spec *spec, const Box *cells, Tensor *tensor, Bounds channels[2 * CG_AXES]) {
    int axes = CG_AXES - spec->first_axis;
    tensor->bounds = (Bounds){0, 0};
    tensor->channel_bounds = channels;
    for (int i = 0, a = spec->first_axis; i < axes; i++, a++) {
        int64_t blocks = spec->wrap[a] / spec->block[a];
        channels[i] = (Bounds){0, (double)cg_ceil_div(cells->count[a] - 1, blocks)};
        channels[axes + i] = (Bounds){0, (double)(blocks - 1)};
        tensor->bounds.most = fmax(tensor->bounds.most, fmax(channels[i].most, channels[axes + i].most));
    }
}

static cgcnn_status follow_nodes(Graph *graph) {
    double held = 0, work = 0, products;
    for (size_t i = 0; i < graph->count; i++) {
        Value *value = &graph->values[i];
        if (!value->node.data)
            continue;
        Verdict verdict = cg_apply_rule(graph, value, &products);
        if (verdict == RULE_UNKNOWN)
            return CG_FAIL(
                CGCNN_ERROR_MODEL,
                "the model is refused, since it uses the operator %.*s: use one that cgcnn-train made",
                (int)cg_min(40, (int64_t)value->operation.size),
                value->operation.data ? (const char *)value->operation.data : "");
        if (verdict != RULE_OK)
            return verdict == RULE_MISMATCH ? mismatch() : refused("it could read outside a table");
        double volume = cg_shape_volume(&value->tensor.shape);
        held += volume;
        work += volume * products;
        if (volume > largest_tensor || held > most_held || work > most_products)
            return refused("it would take too much memory or time");
        for (size_t k = 0; k < value->given_count; k++) {
            const Value *used = &graph->values[value->given[k]];
            bool is_freed = used->node.data && used->last_use == i;
            for (size_t earlier = 0; is_freed && earlier < k; earlier++)
                is_freed = value->given[earlier] != value->given[k];
            held -= is_freed ? cg_shape_volume(&used->tensor.shape) : 0;
        }
    }
    return CGCNN_OK;
}

/* Go through the graph for a box of that size. */
static cgcnn_status follow(Graph *graph, const Spec *spec, const int64_t size[CG_AXES]) {
    Box box = {{0}, {size[0], size[1], size[2]}};
    Bounds position[2 * CG_AXES];
    for (int i = 0; i < spec->input_count; i++) {
        const Input *input = &spec->inputs[i];
        Value *value = cg_graph_find(graph, cg_bytes_of(input->name));
        if (!value || value == graph->values || value > graph->values + graph->input_count)
            return mismatch();
        Box cells = cg_cells(spec, input, &box);
        value->tensor.shape = shape_of(spec, &cells, input->channels);
        value->tensor.is_float = input->kind == INPUT_WAVES;
        if (input->kind == INPUT_POSITION)
            bound_position(spec, &cells, &value->tensor, position);
    }
    CG_TRY(follow_nodes(graph));
    const Value *out = cg_graph_find(graph, cg_bytes_of("out"));
    Shape wanted = shape_of(spec, &box, spec->channels);
    bool same = out && out->tensor.shape.rank == wanted.rank;
    for (int d = 0; same && d < wanted.rank; d++)
        same = out->tensor.shape.size[d] == wanted.size[d];
    return same ? CGCNN_OK : mismatch();
}

static cgcnn_status check_graph(Graph *graph, Bytes message, const Spec *spec) {
    if (!cg_graph_read(graph, message))
        return CG_NO_MEMORY();
    if (graph->unsafe)
        return refused(graph->unsafe);
    if (graph->damaged)
        return CG_FAIL(CGCNN_ERROR_MODEL, "the model has a damaged graph: copy it again");
    if (graph->input_count != (size_t)spec->input_count)
        return mismatch();
    CG_TRY(follow(graph, spec, spec->tile));
    return follow(graph, spec, spec->block);
}

cgcnn_status cg_screen(Bytes file, Spec **spec) {
    bool damaged = false;
    Bytes message = cg_only_bytes(file, MODEL_GRAPH, &damaged), text = cg_metadata(file, "cgcnn", &damaged);
    *spec = NULL;
    if (damaged || !message.data)
        return CG_FAIL(CGCNN_ERROR_MODEL,
                       "the model is not a whole ONNX file: copy it again, or make one with cgcnn-train");
    if (!text.data)
        return CG_FAIL(CGCNN_ERROR_MODEL,
                       "this is an ONNX file, but not a cgcnn model: make one with cgcnn-train");
    if (cg_count_fields(file, MODEL_TRAINING, &damaged) || cg_count_fields(file, MODEL_FUNCTIONS, &damaged))
        return refused("it holds functions");
    CG_TRY(cg_spec_parse((const char *)text.data, text.size, spec));
    Graph graph = {0};
    cgcnn_status status =
        (*spec)->checksum >= 0 && (*spec)->checksum != cg_checksum(file)
            ? CG_FAIL(CGCNN_ERROR_MODEL, "the model is damaged, since its checksum is wrong: copy it again")
            : check_graph(&graph, message, *spec);
    cg_graph_free(&graph);
    if (status != CGCNN_OK) {
        cg_spec_free(*spec);
        *spec = NULL;
    }
    return status;
}
