"""A fit in progress, as a file of tensors and plain values. Loading it runs no pickled code."""

import io
import zipfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import torch

from cgcnn.runtime.errors import ModelError
from cgcnn.runtime.files import write_file
from cgcnn.train.presets import Architecture
from cgcnn.train.settings import Settings

_FORMAT_VERSION = 2
_WIDTHS_OF_FORMAT_1 = {
    "image": (64, 64, 64, 48, 16),
    "draft image": (64, 64, 64, 48, 16),
    "image of many channels": (64, 64, 64, 48, 32),
    "best image": (96, 96, 96, 64, 32),
    "image descriptor": (32, 64, 64, 96, 96, 128),
    "image side descriptor": (32, 64, 64, 96),
    "image critic": (32, 64, 64, 64),
    "video": (48, 48, 48, 32, 16),
    "draft video": (48, 48, 48, 32, 16),
    "video descriptor": (32, 48, 64, 64),
    "video side descriptor": (32, 48, 64),
    "video critic": (32, 64, 64),
    "sound": (32, 64, 64, 64, 48, 32),
    "sound descriptor": (64,),
}
_KERNELS_OF_FORMAT_1 = {
    **dict.fromkeys(("image", "draft image", "image of many channels", "best image"), (*[(3, 3)] * 5, (3,))),
    **dict.fromkeys(("video", "draft video"), (*[(3, 3, 3)] * 4, (1, 3, 3), (3,))),
}
"""Checkpoints of that version record no architecture, since the first release had only this one."""


@dataclass(frozen=True)
class Notes:
    """The options that a resumed fit keeps without being given them again, beside its settings."""

    credit: str | None = None
    rate: float | None = None
    corners: tuple[float, ...] | None = None
    sound_track: bool = False
    legacy: bool = False
    """Whether the first release began the fit, so that the exemplar must be read as it read it."""


@dataclass(frozen=True)
class Checkpoint:
    settings: Settings
    exemplar: str
    excluded: str | None
    """The checksums of the exemplar and of its mask."""
    seconds: float
    trainer: dict[str, Any]
    architecture: Architecture
    notes: Notes

    def save(self, path: Path) -> None:
        data = io.BytesIO()
        plain = {name: asdict(getattr(self, name)) for name in ("settings", "architecture", "notes")}
        torch.save({**vars(self), **plain, "format": _FORMAT_VERSION}, data)
        write_file(path, data.getvalue())


def load_checkpoint(path: Path) -> Checkpoint:
    if not path.is_file():
        raise ModelError(f"there is no checkpoint {path} to resume from: start a new fit")
    try:
        with zipfile.ZipFile(path) as archive:  # it holds checksums, which torch does not look at
            if archive.testzip():
                raise ValueError("a checksum is wrong")
        fields = torch.load(path, "cpu", weights_only=True)
        version = int(fields.pop("format"))
        if version == 1:
            fields |= {"architecture": {"widths": _WIDTHS_OF_FORMAT_1}, "notes": {"legacy": True}}
        if version <= _FORMAT_VERSION:
            fields["architecture"].setdefault("kernels", _KERNELS_OF_FORMAT_1)
            kinds = {"settings": Settings, "architecture": Architecture, "notes": Notes}
            return Checkpoint(**fields | {name: kind(**fields[name]) for name, kind in kinds.items()})
    except Exception as error:  # a damaged archive can raise nearly anything
        raise ModelError(f"{path} is damaged or not a cgcnn checkpoint: start a new fit") from error
    raise ModelError(f"{path} has format version {version}, newer than this cgcnn reads: upgrade cgcnn")
