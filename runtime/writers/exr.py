"""OpenEXR, streamed as ZIP-compressed blocks of scan lines."""

import struct
from typing import Any, BinaryIO

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from cgcnn.runtime.readers.image_tags import ImageTags
from cgcnn.runtime.rebatch import rebatch
from cgcnn.runtime.writers.content import Bands, Content, ImageShape
from cgcnn.runtime.writers.image_tags import exr_attributes

_SOURCES = {  # in alphabetical order, as the format stores them; many readers drop the alpha of a grey image
    1: {"Y": 0},
    2: {"A": 1, "B": 0, "G": 0, "R": 0},
    3: {"B": 2, "G": 1, "R": 0},
    4: {"A": 3, "B": 2, "G": 1, "R": 0},
}
_ZIP, _ZIP_ROWS = 3, 16
_HALF, _FLOAT = 1, 2


def write_exr(
    file: BinaryIO, bands: Bands, shape: ImageShape, dtype: np.dtype[Any], content: Content, tags: ImageTags
) -> None:
    """Write half floats where they hold every level, and 32-bit floats otherwise."""
    height, width, channels = shape
    half = dtype == np.float16 or (dtype == np.uint8 and not (content.has_range or content.floats))
    names, order = list(_SOURCES[channels]), list(_SOURCES[channels].values())
    file.write(_header(names, _HALF if half else _FLOAT, width, height, tags))
    table, offsets = file.tell(), list[int]()
    file.write(bytes(8 * -(-height // _ZIP_ROWS)))
    for strip in rebatch(bands, _ZIP_ROWS):
        values = content.values(strip)
        if content.is_transparent(channels) and not content.premultiplied:  # as the format demands
            values[..., :-1] *= values[..., -1:]
        data = _zipped(np.ascontiguousarray(values[..., order].swapaxes(1, 2), "<f2" if half else "<f4"))
        offsets.append(file.tell())
        file.writelines([struct.pack("<2i", _ZIP_ROWS * (len(offsets) - 1), len(data)), data])
    file.seek(table)
    file.write(np.array(offsets, "<u8").tobytes())


def _header(names: list[str], sample_type: int, width: int, height: int, tags: ImageTags) -> bytes:
    window = struct.pack("<4i", 0, 0, width - 1, height - 1)
    channels = b"".join(name.encode() + struct.pack("<xi4x2i", sample_type, 1, 1) for name in names)
    attributes = [
        ("channels", "chlist", channels + b"\0"),
        ("compression", "compression", bytes([_ZIP])),
        ("dataWindow", "box2i", window),
        ("displayWindow", "box2i", window),
        ("lineOrder", "lineOrder", b"\0"),
        ("pixelAspectRatio", "float", struct.pack("<f", 1)),
        ("screenWindowCenter", "v2f", bytes(8)),
        ("screenWindowWidth", "float", struct.pack("<f", 1)),
    ]
    merged = {name: (kind, data) for name, kind, data in attributes} | exr_attributes(tags)
    fields = (
        f"{name}\0{kind}\0".encode("latin-1", "replace") + struct.pack("<i", len(data)) + data
        for name, (kind, data) in merged.items()
    )
    long_names = b"\4" if max(map(len, merged)) > 31 else b"\0"
    return b"v/1\x01\x02" + long_names + bytes(2) + b"".join(fields) + b"\0"


def _zipped(block: NDArray[Any]) -> bytes:
    """Deflate the differences of the even and then the odd bytes. A block that does not shrink stays raw."""
    parted = block.view(np.uint8).reshape(-1, 2).T.flatten()
    parted[1:] = parted[1:] - parted[:-1] + np.uint8(128)
    data = isal_zlib.compress(parted.data, 1)
    return data if len(data) < block.nbytes else block.tobytes()
