/* test_verdicts [--screen] FILE...: print a line with the status and the message for each model, once it is
 * opened and used, or only screened. A file named *.json holds one spec on each line, and gets such a line
 * for each. */
#include "screening.h"
#include "support.h"

static void print(cgcnn_status status) {
    printf("%d %s\n", (int)status, status == CGCNN_OK ? "" : cgcnn_last_error());
}

static void read_specs(const char *path) {
    size_t size;
    char *text = read_whole("", path, &size);
    for (char *line = text, *end; (end = memchr(line, '\n', (size_t)(text + size - line))) != NULL;
         line = end + 1) {
        Spec *spec;
        print(cg_spec_parse(line, (size_t)(end - line), &spec));
        cg_spec_free(spec);
    }
    free(text);
}

static void screen(const char *path) {
    size_t size;
    Spec *spec;
    uint8_t *data = read_whole("", path, &size);
    print(cg_screen((Bytes){data, size}, &spec));
    cg_spec_free(spec);
    free(data);
}

static void use(const char *path) {
    cgcnn_model *model;
    cgcnn_status status = cgcnn_load_file(path, &model);
    CHECK((status == CGCNN_OK) == (model != NULL));
    for (int lod = 0; status == CGCNN_OK && lod <= 3; lod += 3)
        status = make_a_little(model, lod);
    print(status);
    cgcnn_free(model);
}

int main(int count, char **arguments) {
    bool screens = count > 1 && !strcmp(arguments[1], "--screen");
    for (int i = 1 + screens; i < count; i++)
        (screens ? screen : strstr(arguments[i], ".json") ? read_specs : use)(arguments[i]);
    return 0;
}
