import onnx
import pytest
import torch

from cgcnn.export.trace import to_onnx
from cgcnn.runtime import ModelError
from cgcnn.runtime.format.spec import Input, Spec

SPEC = Spec("image", ("grey",), (Input("z", (1, 1), ((0, 1), (0, 0)), 8),), bit_depth=16)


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


def test_a_graph_that_the_runtime_would_refuse_is_not_exported():
    with pytest.raises(ModelError, match="operator Erf"):
        to_onnx(Module(lambda x: x[1:].erf()), SPEC)
