"""Fit a model to an exemplar, synthesise without a model, or inpaint. All need the `train` extra."""

import importlib
from typing import TYPE_CHECKING, Any

from cgcnn.runtime.errors import needs_extra

if TYPE_CHECKING:
    from cgcnn.train.fitting.api import fit
    from cgcnn.train.fitting.run import Model
    from cgcnn.train.inpainting.api import inpaint
    from cgcnn.train.settings import Progress
    from cgcnn.train.synthesis.api import synthesise

__all__ = ["Model", "Progress", "fit", "inpaint", "synthesise"]
_HOMES = {
    "Model": "fitting.run",
    "Progress": "settings",
    "fit": "fitting.api",
    "inpaint": "inpainting.api",
    "synthesise": "synthesis.api",
}


def __getattr__(name: str) -> Any:
    """Import torch on first use, so that --help is quick and a missing extra gets its message."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with needs_extra("train"):
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
