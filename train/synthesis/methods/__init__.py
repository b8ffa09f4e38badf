"""One short module for each method. Equations are the cgCNN paper's, unless another paper is named."""

import importlib

from cgcnn.train.sampling.method import Method


def method_class(name: str) -> type[Method]:
    """Return the class of a method. That of "gatys" is `Gatys`, in the module `gatys`."""
    found: type[Method] = getattr(importlib.import_module(f"{__name__}.{name}"), name.capitalize())
    return found
