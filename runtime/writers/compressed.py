"""DDS and KTX2: mipmapped textures in the block-compressed formats that GPUs sample directly."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from cgcnn.runtime.channels import has_alpha, to_bytes, with_channels
from cgcnn.runtime.errors import needs_extra
from cgcnn.runtime.writers.content import Bands, Content, ImageShape
from cgcnn.runtime.writers.mipmaps import mipmaps

_STRIP_ROWS = 256


@dataclass(frozen=True)
class _Codec:
    channels: int
    block_bytes: int
    dxgi_format: int
    vulkan_format: int
    khronos_model: int
    srgb: bool = False


_BC4 = _Codec(1, 8, 80, 139, 131)
_BC5 = _Codec(2, 16, 83, 141, 132)
_BC7 = _Codec(4, 16, 98, 145, 134)
_BC7_SRGB = _Codec(4, 16, 99, 146, 134, srgb=True)


def compressor() -> Any:
    """The module of Intel's block compressor."""
    with needs_extra("formats"):
        import ispc_texcomp
    return ispc_texcomp


def write_compressed(file: BinaryIO, bands: Bands, shape: ImageShape, content: Content, name: str) -> None:
    """Write the container `name`, which is "DDS" or "KTX2"."""
    height, width, channels = shape
    if content.kind == "colour":
        codec = _BC7_SRGB
    else:
        codec = _BC4 if channels == 1 else _BC5 if (content.kind, channels) == ("normal", 3) else _BC7
    image, top = np.empty(shape, np.uint8), 0
    for band in bands:
        image[top : top + len(band)] = to_bytes(band)
        top += len(band)
    levels = [
        b"".join(_blocks(level[top : top + _STRIP_ROWS], codec) for top in range(0, len(level), _STRIP_ROWS))
        for level in mipmaps(image, content)
    ]
    file.writelines((_dds if name == "DDS" else _ktx2)(levels, width, height, codec))


def _blocks(strip: NDArray[Any], codec: _Codec) -> bytes:
    library, pixels = compressor(), to_bytes(strip)
    pixels = with_channels(pixels, 4) if codec.channels == 4 else pixels[..., : codec.channels]
    pixels = np.pad(pixels, ((0, -len(pixels) % 4), (0, -pixels.shape[1] % 4), (0, 0)), "edge")
    height, width, channels = pixels.shape
    data = pixels.tobytes()  # the surface points into these bytes
    surface = library.RGBASurface(data, width, height, width * channels)
    if channels == 4:
        profile = "alpha_fast" if has_alpha(strip.shape[2]) else "veryfast"
        blocks = library.compress_blocks_bc7(surface, library.BC7EncSettings.from_profile(profile))
    else:
        blocks = (library.compress_blocks_bc4 if channels == 1 else library.compress_blocks_bc5)(surface)
    return bytes(blocks[: height * width // 16 * codec.block_bytes])


def _dds(levels: Sequence[bytes], width: int, height: int, codec: _Codec) -> list[bytes]:
    fields = 0xA1007  # caps, height, width, pixel format, mipmap count and linear size are set
    caps = 0x401008  # a texture of several surfaces, which are mipmaps
    return [
        struct.pack("<4s7I44x", b"DDS ", 124, fields, height, width, len(levels[0]), 0, len(levels)),
        struct.pack("<2I4s20xI16x", 32, 4, b"DX10", caps),
        struct.pack("<5I", codec.dxgi_format, 3, 0, 1, 0),  # one two-dimensional texture
        *levels,
    ]


def _ktx2(levels: Sequence[bytes], width: int, height: int, codec: _Codec) -> list[bytes]:
    parts = 2 if codec == _BC5 else 1
    bits = 8 * codec.block_bytes // parts
    samples = b"".join(struct.pack("<H2B8xI", i * bits, bits - 1, i, 2**32 - 1) for i in range(parts))
    descriptor = (
        struct.pack("<2I2H", 28 + len(samples), 0, 2, 24 + len(samples))
        + struct.pack("<3Bx2B2xB7x", codec.khronos_model, 1, 2 if codec.srgb else 1, 3, 3, codec.block_bytes)
        + samples
    )
    start = 80 + 24 * len(levels)
    padding = bytes(-(start + len(descriptor)) % codec.block_bytes)
    end, index = start + len(descriptor) + len(padding) + sum(map(len, levels)), []
    for level in levels:  # the index starts with the largest level, and the data with the smallest
        end -= len(level)
        index.append(struct.pack("<3Q", end, len(level), len(level)))
    return [
        b"\xabKTX 20\xbb\r\n\x1a\n",
        struct.pack("<9I", codec.vulkan_format, 1, width, height, 0, 0, 1, len(levels), 0),
        struct.pack("<2I24x", start, len(descriptor)),
        *index,
        descriptor,
        padding,
        *reversed(levels),
    ]
