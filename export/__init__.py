"""A torch module and a spec become a verified ONNX model."""

from cgcnn.export.graph import to_onnx

__all__ = ["to_onnx"]
