"""The models that the first release wrote give the same textures today."""

from pathlib import Path

import pytest

from cgcnn.runtime import load

NAMES = sorted(path.name.removesuffix(".onnx.xz") for path in Path(__file__).parent.glob("*.onnx.xz"))


@pytest.mark.parametrize("name", NAMES)
def test_a_model_gives_the_same_texture(unpacked, assert_same, name):
    texture = load(unpacked(f"{name}.onnx"), backend="cpu")
    assert_same(texture, name)
    assert texture.info["format"] == 1
    assert texture.info["precision"] == (name if name in ("fp16", "int8") else "fp32")
