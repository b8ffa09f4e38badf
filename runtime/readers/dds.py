"""Read the uncompressed DDS that Pillow and OpenImageIO refuse or cut to 8 bits, such as height maps."""

import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.readers.headers import ImageHeader, Metadata, check_size, damaged

HEADER_BYTES = 148  # with the extension of Direct3D 10
_DXGI = {2: "4f4", 6: "3f4", 10: "4f2", 11: "4u2", 16: "2f4", 34: "2f2", 35: "2u2", 41: "1f4", 49: "2u1"}
_DXGI |= {54: "1f2", 56: "1u2", 61: "1u1"}
_DIRECT3D_9 = {36: "4u2", 111: "1f2", 112: "2f2", 113: "4f2", 114: "1f4", 115: "2f4", 116: "4f4"}
"""For each format's code: the number of channels, and the type of a sample."""
_BC6H = (95, 96)


def _format(start: bytes) -> str | None:
    code, bits, red_mask = struct.unpack_from("<3I", start, 84)
    if start[84:88] == b"DX10":
        return _DXGI.get(start[128])
    return "1u2" if (code, bits, red_mask) == (0, 16, 0xFFFF) else _DIRECT3D_9.get(code)


def decoder_name(start: bytes) -> str:
    """Choose the decoder of a DDS from its first `HEADER_BYTES` bytes."""
    if _format(start):
        return "dds"
    return "oiio" if start[84:88] == b"DX10" and start[128] in _BC6H else "pillow"


def _layout(path: Path) -> tuple[tuple[int, int, int], np.dtype[Any], int]:
    """Return the shape, the type and the offset of the largest mipmap."""
    with path.open("rb") as file:
        start = file.read(HEADER_BYTES)
    kind, (height, width) = _format(start), struct.unpack_from("<2I", start, 12)
    assert kind
    channels, dtype = int(kind[0]), np.dtype(f"<{kind[1:]}")
    check_size(path, height, width, channels * (4 if dtype.kind == "f" else dtype.itemsize))
    return (height, width, channels), dtype, HEADER_BYTES if start[84:88] == b"DX10" else 128


def header(path: Path) -> ImageHeader:
    (height, width, channels), dtype, _ = _layout(path)
    return ImageHeader(height, width, 3 if channels == 2 else channels, 8 * dtype.itemsize)


def decode(path: Path, colour: bool) -> tuple[NDArray[Any], int]:
    """Return the pixels (y, x, channels) and their orientation. Two channels are red and green."""
    shape, dtype, offset = _layout(path)
    try:
        pixels = np.fromfile(path, dtype, shape[0] * shape[1] * shape[2], offset=offset).reshape(shape)
    except ValueError:
        raise damaged(path, EOFError("its pixels go on past its end")) from None
    if shape[2] == 2:
        pixels = np.dstack([pixels, np.zeros_like(pixels[..., 0])])
    return pixels.astype(np.float32, copy=False) if dtype.kind == "f" else pixels, 1


def profile(path: Path) -> bytes | None:
    return None  # the format has no place for a profile, or for any other metadata


def metadata(path: Path) -> Metadata:
    return Metadata()
