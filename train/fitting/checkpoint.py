"""A fit in progress, as a file of tensors and plain values. Loading it runs no pickled code."""

import io
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import torch

from cgcnn.runtime.errors import ModelError
from cgcnn.runtime.files import write_file
from cgcnn.train.settings import Settings

_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Checkpoint:
    settings: Settings
    exemplar: str
    excluded: str | None
    """The checksums of the exemplar and of its mask."""
    seconds: float
    trainer: dict[str, Any]

    def save(self, path: Path) -> None:
        data = io.BytesIO()
        torch.save({**vars(self), "format": _FORMAT_VERSION, "settings": asdict(self.settings)}, data)
        write_file(path, data.getvalue())


def load_checkpoint(path: Path) -> Checkpoint:
    if not path.is_file():
        raise ModelError(f"there is no checkpoint {path} to resume from: start a new fit")
    try:
        fields = torch.load(path, "cpu", weights_only=True)
        version = int(fields.pop("format"))
        if version <= _FORMAT_VERSION:
            return Checkpoint(**{**fields, "settings": Settings(**fields["settings"])})
    except Exception as error:  # a damaged archive can raise nearly anything
        raise ModelError(f"{path} is damaged or not a cgcnn checkpoint: start a new fit") from error
    raise ModelError(f"{path} has format version {version}, newer than this cgcnn reads: upgrade cgcnn")
