"""The everyday image formats. PNG, TIFF and TGA are streamed; JPEG and WebP need the whole image."""

import io
import struct
from typing import Any, BinaryIO

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from cgcnn.runtime.channels import to_bytes
from cgcnn.runtime.errors import OutputError, first_line
from cgcnn.runtime.readers.image_tags import ImageTags
from cgcnn.runtime.rebatch import rebatch
from cgcnn.runtime.writers.content import Bands, ImageShape
from cgcnn.runtime.writers.image_tags import pillow_options, png_chunks, tiff_options

_PNG_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}
_TGA_ORDERS = {1: [0], 2: [0, 0, 0, 1], 3: [2, 1, 0], 4: [2, 1, 0, 3]}
_STRIP_ROWS = 32


def _less_left_neighbour(rows: NDArray[Any], out: NDArray[Any], step: int) -> NDArray[Any]:
    """The predictor that PNG and TIFF offer, after which texture deflates about a third smaller."""
    out[:, :step] = rows[:, :step]
    np.subtract(rows[:, step:], rows[:, :-step], out=out[:, step:])
    return out


def write_png(file: BinaryIO, bands: Bands, shape: ImageShape, dtype: np.dtype[Any], tags: ImageTags) -> None:
    def chunk(kind: bytes, data: bytes) -> None:
        checksum = isal_zlib.crc32(data, isal_zlib.crc32(kind))
        file.writelines([struct.pack(">I4s", len(data), kind), data, struct.pack(">I", checksum)])

    height, width, channels = shape
    file.write(b"\x89PNG\r\n\x1a\n")
    chunk(b"IHDR", struct.pack(">IIBB3x", width, height, 8 * dtype.itemsize, _PNG_COLOUR_TYPES[channels]))
    for kind, data in png_chunks(tags):
        chunk(kind, data)
    deflate = isal_zlib.compressobj(1)
    for strip in rebatch(bands, _STRIP_ROWS):
        rows = strip.astype(dtype.newbyteorder(">"), copy=False).reshape(len(strip), -1).view(np.uint8)
        filtered = np.ones((len(rows), 1 + rows.shape[1]), np.uint8)  # each row starts with filter type 1
        _less_left_neighbour(rows, filtered[:, 1:], channels * dtype.itemsize)
        if data := deflate.compress(filtered.data):
            chunk(b"IDAT", data)
    chunk(b"IDAT", deflate.flush())
    chunk(b"IEND", b"")


def write_tiff(
    file: BinaryIO,
    bands: Bands,
    shape: ImageShape,
    dtype: np.dtype[Any],
    tags: ImageTags,
    premultiplied: bool,
) -> None:
    import tifffile

    def deflated(strip: NDArray[Any]) -> bytes:
        rows = strip.reshape(len(strip), -1)
        if dtype.kind != "f":
            rows = _less_left_neighbour(rows, np.empty_like(rows), channels)
        return isal_zlib.compress(np.ascontiguousarray(rows).data, 1)

    height, width, channels = shape
    tifffile.imwrite(
        file,
        map(deflated, rebatch(bands, _STRIP_ROWS)),
        shape=shape if channels > 1 else (height, width),
        dtype=dtype,
        bigtiff=height * width * channels * dtype.itemsize > 3.5e9,
        photometric="rgb" if channels > 2 else "minisblack",
        planarconfig="contig" if channels > 1 else None,
        extrasamples=["assocalpha" if premultiplied else "unassalpha"] if channels in (2, 4) else None,
        rowsperstrip=_STRIP_ROWS,
        compression="zlib",
        predictor=dtype.kind != "f",
        metadata=None,
        **tiff_options(tags),
    )


def write_tga(file: BinaryIO, bands: Bands, shape: ImageShape) -> None:
    """Write an uncompressed TGA whose first row is the top one."""
    height, width, channels = shape
    order, top_first = _TGA_ORDERS[channels], 0x20
    kind, alpha_bits = 3 if channels == 1 else 2, 8 * (len(order) == 4)
    file.write(struct.pack("<2xB9x2H2B", kind, width, height, 8 * len(order), top_first | alpha_bits))
    for band in bands:
        file.write(to_bytes(band)[..., order].tobytes())
    file.write(bytes(8) + b"TRUEVISION-XFILE.\0")


def write_whole(file: BinaryIO, bands: Bands, shape: ImageShape, name: str, tags: ImageTags) -> None:
    from PIL import Image

    height, width, channels = shape
    image, top = Image.new(("L", "LA", "RGB", "RGBA")[channels - 1], (width, height)), 0
    for band in bands:
        pixels = to_bytes(band)
        image.paste(Image.fromarray(pixels[..., 0] if channels == 1 else pixels), (0, top))
        top += len(band)
    encoded = io.BytesIO()  # Pillow writes past a file object, and misses a disk that fills at the end
    try:
        image.save(encoded, name, quality=95, subsampling=0, **pillow_options(tags, name))
    except ValueError as error:  # WebP's encoder gives up on some images within its size limit
        raise OutputError(f"the {name} encoder failed ({first_line(error)}): write PNG or TIFF") from error
    file.write(encoded.getbuffer())
