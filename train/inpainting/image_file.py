"""Read an image file as it is stored, and write it again with all that the new format can keep."""

import contextlib
import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.channels import to_bytes
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.readers.image import decode_image, required_header
from cgcnn.runtime.readers.image_tags import ImageTags, read_tags
from cgcnn.runtime.readers.pillow import open_image
from cgcnn.runtime.writers.content import Content
from cgcnn.runtime.writers.image import image_format, write_image
from cgcnn.train.exemplars.normals import completed

_log = logging.getLogger("cgcnn")
FLOAT_SUFFIXES = (".tif", ".tiff", ".exr")
LOSSY_SUFFIXES = (".jpg", ".jpeg", ".webp", ".dds", ".ktx2")
_CONVERTED_MODES = {"P": "a palette", "PA": "a palette", "CMYK": "CMYK colours", "LAB": "Lab colours"}


@dataclass(frozen=True)
class StoredImage:
    pixels: NDArray[Any]
    """Writable, upright pixels (y, x, channels), with no colour profile applied."""
    content: Content
    tags: ImageTags = field(default_factory=ImageTags)
    half: bool = False
    """Whether the file holds 16-bit floats."""
    changes: tuple[str, ...] = ()
    """How the pixels differ in form from those of the file."""

    def check_format(self, target: StrPath) -> None:
        """Refuse a format that cannot hold these pixels."""
        suffix = image_format(target, self.pixels.shape)
        if self.pixels.dtype.kind == "f" and suffix not in FLOAT_SUFFIXES and self.content.floats:
            raise InputError(f"the input holds floats, which {target} cannot: write TIFF or EXR")

    def write(self, target: StrPath, note: Callable[[str], None] = _log.info) -> None:
        """Write the image, and tell `note` whatever is not kept."""
        pixels, suffix = self.pixels, Path(target).suffix.lower()
        if self.half and suffix == ".exr":
            pixels = pixels.astype(np.float16)
        if self.content.kind == "normal" and suffix in (".dds", ".ktx2"):  # their mipmaps need z
            whole = completed(pixels, str(target))
            pixels = to_bytes(whole) if pixels.dtype == np.uint8 else whole
        for change in self.changes:
            note(f"{target}: {change}")
        if suffix in LOSSY_SUFFIXES:
            note(f"{target} is lossy: PNG and TIFF keep the rest of the image bit for bit")
        write_image(target, [pixels], pixels.shape, pixels.dtype, None, self.content, note, self.tags)


def read_stored(
    source: Path | NDArray[Any], target: StrPath | None, content: Content | None = None
) -> StoredImage:
    """Read an image that is to be written to `target`, or copy an array (y, x, channels).

    Premultiplied colours stay as they are if the target can hold them, since dividing would round them.
    """
    if not isinstance(source, Path):
        return StoredImage(source.copy(), content or Content("colour" if source.shape[2] > 1 else "data"))
    header = required_header(source)
    content = content or Content("colour" if header.channels > 1 else "data")
    multiplied = header.premultiplied and not content.packed
    kept = multiplied and target is not None and Path(target).suffix.lower() in FLOAT_SUFFIXES
    pixels = np.array(decode_image(source, colour=False, straight=multiplied and not kept))
    floats = pixels.dtype.kind == "f"
    content = replace(content, premultiplied=kept, floats=floats)
    if target is None:
        return StoredImage(pixels, content)
    half, changes = floats and header.bits == 16, []
    if header.bits != 8 * pixels.itemsize and header.bits > 8 and not half:
        changes.append(f"the {header.bits}-bit samples of {source} become {pixels.dtype}")
    if multiplied and not kept:
        changes.append(f"the premultiplied colours of {source} are divided by alpha")
    with contextlib.suppress(InputError), open_image(source) as image:
        if image and image.mode in _CONVERTED_MODES:
            changes.append(f"{source} has {_CONVERTED_MODES[image.mode]}, and this file has RGB")
    return StoredImage(pixels, content, read_tags(source), half, tuple(changes))
