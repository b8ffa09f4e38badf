/* The operators that a model may use, the shape that each gives, and the range of its indices. */
#pragma once

#include "graph.h"

typedef enum { RULE_OK, RULE_MISMATCH, RULE_UNKNOWN, RULE_OUTSIDE_TABLE } Verdict;

/* Work out the tensor of a node's value from those of its inputs. `products` gets the multiplications for
 * each of its entries, where those are many. */
Verdict cg_apply_rule(const Graph *graph, Value *value, double *products);
