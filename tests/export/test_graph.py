import onnx
import pytest
import torch

from cgcnn.export.trace import to_onnx
from cgcnn.runtime import ModelError
from cgcnn.runtime.format.spec import Input, Spec

SPEC = Spec("image", ("grey",), (Input("z", (1, 1), ((0, 1), (0, 0)), 8),), bit_depth=16)
OPERATORS = {
    *("Add", "Cast", "Clip", "Concat", "Constant", "Conv", "Cos", "DepthToSpace", "Exp", "LeakyRelu"),
    *(
        "MatMul",
        "Min",
        "Mul",
        "Relu",
        "Reshape",
        "Resize",
        "Sin",
        "Slice",
        "Squeeze",
        "Sub",
        "Abs",
        "Div",
        "Sqrt",
        "Identity",
        "Max",
        "MaxPool",
        "Reciprocal",
    ),
    *("Transpose", "Unsqueeze"),
}


class Module(torch.nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, z):
        return self.function(z.float()[..., :1] / 255)


def test_any_module_is_exported():
    model = onnx.load_from_string(to_onnx(Module(lambda x: x[1:]), SPEC))
    assert [slot.name for slot in model.graph.input] == ["z"]


@pytest.mark.parametrize("function", [lambda x: x[1:] / int(x.shape[1]), lambda x: x[1:2]])
def test_a_graph_that_holds_at_the_traced_size_only_is_refused(function):
    with pytest.raises(ModelError, match=r"exported (graph|model has a graph)"):
        to_onnx(Module(function), SPEC)


@pytest.mark.parametrize("name", ["image", "deep", "video", "sound"])
def test_models_are_portable(models, name):
    model = onnx.load(models[name])
    assert (model.ir_version, [(o.domain, o.version) for o in model.opset_import]) == (8, [("", 15)])
    assert {node.op_type for node in model.graph.node} <= OPERATORS
    for node in model.graph.node:
        attributes = {a.name: list(a.ints) for a in node.attribute}
        assert not any(attributes.get("pads", []))
        assert len(attributes.get("strides", [1, 1])) == 2
    axes = [d.dim_param for slot in model.graph.input for d in slot.type.tensor_type.shape.dim[:-1]]
    assert all(axes)
    assert len(set(axes)) == len(axes)
    data = models[name].read_bytes()
    assert len(data) <= 3e6
    assert b"site-packages" not in data
