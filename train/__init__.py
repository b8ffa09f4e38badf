"""Fit a model to one exemplar. Needs the `train` extra."""

from typing import TYPE_CHECKING, Any

from cgcnn.runtime.errors import needs_extra

if TYPE_CHECKING:
    from cgcnn.train.fitting import Model, Progress, fit

__all__ = ["Model", "Progress", "fit"]


def __getattr__(name: str) -> Any:
    """Import torch on first use, so that --help is quick and a missing extra gets its message."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with needs_extra("train"):
        from cgcnn.train import fitting
    return getattr(fitting, name)
