"""Turn an ONNX graph into a model file: add its spec, its smaller levels and their checksum."""

import base64
from collections.abc import Iterable, Mapping
from dataclasses import replace

import onnx

from cgcnn.runtime.format.levels import level_key
from cgcnn.runtime.format.operators import format_for
from cgcnn.runtime.format.parsing import parse_spec
from cgcnn.runtime.format.protobuf import checksum
from cgcnn.runtime.format.spec import METADATA_KEY, Spec


def feeding(graph: onnx.GraphProto, tensors: Iterable[str]) -> set[str]:
    """The names of these tensors, and of all that they are made from."""
    found = set(tensors)
    for node in reversed(graph.node):
        if found.intersection(node.output):
            found.update(node.input)
    return found


def model_file(model: onnx.ModelProto, spec: Spec, levels: Mapping[str, str]) -> bytes:
    """Stamp the model with the lowest format version that can play it. `levels` are metadata entries."""
    version = max(spec.format, format_for(node.op_type for node in model.graph.node))
    spec = replace(spec, format=version, checksum=checksum(model.graph.SerializeToString(), levels))
    onnx.helper.set_model_props(model, {METADATA_KEY: spec.to_json(), **levels})
    return bytes(model.SerializeToString())


def level_entry(level: int, data: bytes, main: onnx.ModelProto, spec: Spec) -> tuple[str, str]:
    """A smaller level's model as a metadata entry, without the tables that it can borrow from `main`."""
    model = onnx.load_from_string(data)
    exact = feeding(main.graph, spec.fp32.before if spec.fp32 else ())  # no conversion changes these
    shared = {weight.name: weight for weight in main.graph.initializer if weight.name in exact}
    for weight in [weight for weight in model.graph.initializer if shared.get(weight.name) == weight]:
        model.graph.initializer.remove(weight)
    (entry,) = model.metadata_props
    entry.value = replace(parse_spec(entry.value, "a level"), checksum=None).to_json()
    return level_key(level), base64.b64encode(model.SerializeToString()).decode()
