/* The entries beside a model's graph: its spec, its levels of detail, and what their checksum covers. */
#pragma once

#include "cgcnn.h"
#include "protobuf.h"

/* Return the value of an entry, whose `data` is NULL if the file has none with that key. */
Bytes cg_metadata(Bytes file, const char *key, bool *damaged);

/* Return the CRC-32 of the graph and the entries "cgcnn.*", or -1 if there are too many of those. */
int64_t cg_checksum(Bytes file);

/* Make a model file of a level of detail, from its entry and the weights that it borrows from the screened
 * `file`. The caller frees the result. */
cgcnn_status cg_level_file(Bytes file, Bytes entry, uint8_t **data, size_t *size);
