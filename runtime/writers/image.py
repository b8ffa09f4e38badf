"""Images from bands of rows. PNG and TIFF are streamed; JPEG and WebP need the whole image."""

import struct
from collections.abc import Iterable
from typing import Any, BinaryIO

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from cgcnn.runtime.channels import to_bytes
from cgcnn.runtime.errors import InputError, OutputError, first_line
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.rebatch import rebatch
from cgcnn.runtime.writers.target import opened, suffix_of

Bands = Iterable[NDArray[Any]]
ImageShape = tuple[int, int, int]
"""Height, width and channels."""

SUFFIXES = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".webp")
_WHOLE_FORMATS = {".jpg": ("JPEG", 65500), ".jpeg": ("JPEG", 65500), ".webp": ("WebP", 16383)}
_PNG_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}
_STRIP_ROWS = 32
_MOST_HELD = 2**28


def image_format(target: StrPath, shape: ImageShape) -> str:
    """The target's suffix, if that format can hold such an image."""
    suffix = suffix_of(target, SUFFIXES, ".png", "an image")
    if suffix in _WHOLE_FORMATS:
        name, longest = _WHOLE_FORMATS[suffix]
        if max(shape[:2]) > longest:
            raise InputError(f"{name} holds at most {longest} pixels a side: write PNG or TIFF")
        if shape[0] * shape[1] > _MOST_HELD:
            raise InputError(
                f"{name} is made in memory, up to {_MOST_HELD // 10**6} megapixels: write PNG or TIFF"
            )
        if name == "JPEG" and shape[2] in (2, 4):
            raise InputError("JPEG cannot hold this model's alpha channel: write PNG, TIFF or WebP")
    return suffix


def write_image(
    target: StrPath, bands: Bands, shape: ImageShape, dtype: np.dtype[Any], profile: bytes | None = None
) -> None:
    """Every refusal comes before the first band is asked for. `profile` is an ICC profile to embed."""
    suffix = image_format(target, shape)
    with opened(target) as file:
        if suffix in _WHOLE_FORMATS:
            _write_whole(file, bands, shape, _WHOLE_FORMATS[suffix][0], profile)
        else:
            (_write_png if suffix == ".png" else _write_tiff)(file, bands, shape, dtype, profile)


def _less_left_neighbour(rows: NDArray[Any], out: NDArray[Any], step: int) -> NDArray[Any]:
    """The predictor that both formats offer, after which texture deflates about a third smaller."""
    out[:, :step] = rows[:, :step]
    np.subtract(rows[:, step:], rows[:, :-step], out=out[:, step:])
    return out


def _write_png(
    file: BinaryIO, bands: Bands, shape: ImageShape, dtype: np.dtype[Any], profile: bytes | None
) -> None:
    def chunk(kind: bytes, data: bytes) -> None:
        checksum = isal_zlib.crc32(data, isal_zlib.crc32(kind))
        file.writelines([struct.pack(">I4s", len(data), kind), data, struct.pack(">I", checksum)])

    height, width, channels = shape
    file.write(b"\x89PNG\r\n\x1a\n")
    chunk(b"IHDR", struct.pack(">IIBB3x", width, height, 8 * dtype.itemsize, _PNG_COLOUR_TYPES[channels]))
    if profile:
        chunk(b"iCCP", b"profile\0\0" + isal_zlib.compress(profile))
    deflate = isal_zlib.compressobj(1)
    for strip in rebatch(bands, _STRIP_ROWS):
        rows = strip.astype(dtype.newbyteorder(">"), copy=False).reshape(len(strip), -1).view(np.uint8)
        filtered = np.ones((len(rows), 1 + rows.shape[1]), np.uint8)  # each row starts with filter type 1
        _less_left_neighbour(rows, filtered[:, 1:], channels * dtype.itemsize)
        if data := deflate.compress(filtered.data):
            chunk(b"IDAT", data)
    chunk(b"IDAT", deflate.flush())
    chunk(b"IEND", b"")


def _write_tiff(
    file: BinaryIO, bands: Bands, shape: ImageShape, dtype: np.dtype[Any], profile: bytes | None
) -> None:
    import tifffile

    def deflated(strip: NDArray[Any]) -> bytes:
        rows = strip.reshape(len(strip), -1)
        return isal_zlib.compress(_less_left_neighbour(rows, np.empty_like(rows), channels).data, 1)

    height, width, channels = shape
    tifffile.imwrite(
        file,
        map(deflated, rebatch(bands, _STRIP_ROWS)),
        shape=shape if channels > 1 else (height, width),
        dtype=dtype,
        bigtiff=height * width * channels * dtype.itemsize > 3.5e9,
        photometric="rgb" if channels > 2 else "minisblack",
        planarconfig="contig" if channels > 1 else None,
        extrasamples=["unassalpha"] if channels in (2, 4) else None,
        rowsperstrip=_STRIP_ROWS,
        compression="zlib",
        predictor=True,
        metadata=None,
        iccprofile=profile,
    )


def _write_whole(file: BinaryIO, bands: Bands, shape: ImageShape, name: str, profile: bytes | None) -> None:
    from PIL import Image

    height, width, channels = shape
    image, top = Image.new(("L", "LA", "RGB", "RGBA")[channels - 1], (width, height)), 0
    for band in bands:
        pixels = to_bytes(band)
        image.paste(Image.fromarray(pixels[..., 0] if channels == 1 else pixels), (0, top))
        top += len(band)
    try:
        image.save(file, name, quality=95, subsampling=0, icc_profile=profile)
    except ValueError as error:  # WebP's encoder gives up on some images within its size limit
        raise OutputError(f"the {name} encoder failed ({first_line(error)}): write PNG or TIFF") from error
