"""Turn a model into its fp16, int8 or TensorRT form, or into a shader. Needs onnx, but not torch."""

from cgcnn.export.conversion import convert

__all__ = ["convert"]
