"""Put an image's tags into the form that each format stores, and name those that it cannot hold."""

import struct
from collections.abc import Iterator
from typing import Any

from isal import isal_zlib

from cgcnn.runtime.readers.headers import TEXT_TAGS
from cgcnn.runtime.readers.image_tags import ImageTags

_INCH = 0.0254  # metres
_EXIF_HEAD, _XMP_HEAD = b"Exif\0\0", b"http://ns.adobe.com/xap/1.0/\0"
_LARGEST_SEGMENT = 65500  # bytes in one segment of a JPEG
_XMP_TAG, _RESOLUTION_TAGS, _UNIT_TAG = 700, (282, 283), 296
_EXR_NAMES = {"Copyright": "owner", "Description": "comments", "Author": "Artist"}
_HOLDERS = {
    "colour profile": ("PNG", "TIFF", "JPEG", "WebP"),
    "resolution": ("PNG", "TIFF", "JPEG", "WebP", "EXR"),
    "gamma": ("PNG",),
    "chromaticities": ("PNG",),
    "EXIF block": ("PNG", "JPEG", "WebP"),
    "XMP block": ("PNG", "TIFF", "JPEG", "WebP"),
}


def _own(tags: ImageTags, form: str) -> tuple[tuple[str, Any], ...]:
    return tags.own if tags.format == form else ()


def not_kept(tags: ImageTags, form: str) -> list[str]:
    """Return the names of the tags that a file of this format will lack."""
    found = tags.metadata
    values = (found.icc, found.dpi, found.gamma, found.chromaticity, found.exif, found.xmp)
    lost = [name for (name, holders), value in zip(_HOLDERS.items(), values) if value and form not in holders]
    if form == "JPEG":
        blocks = {"EXIF block": _exif(tags), "XMP block": found.xmp or b""}
        lost += [name for name, block in blocks.items() if len(block) > _LARGEST_SEGMENT]
    if form not in ("PNG", "EXR"):
        held = [*TEXT_TAGS.values()] * (form in ("TIFF", "JPEG", "WebP")) + ["Comment"] * (form == "JPEG")
        lost += [f"text {key!r}" for key in found.text if key not in held]
    foreign = [name for name, _ in tags.own if tags.format != form]
    return lost + [f"{tags.format} field {name}" for name in (*foreign, *tags.left_out)]


def png_chunks(tags: ImageTags) -> Iterator[tuple[bytes, bytes]]:
    """Yield the type and the data of each chunk that goes before the pixels."""
    found = tags.metadata
    if found.icc:
        yield b"iCCP", b"profile\0\0" + isal_zlib.compress(found.icc)
    if found.dpi:
        yield b"pHYs", struct.pack(">IIB", *(min(round(n / _INCH), 2**31 - 1) for n in found.dpi), 1)
    if found.gamma:
        yield b"gAMA", struct.pack(">I", round(1e5 * found.gamma))
    if found.chromaticity:
        yield b"cHRM", b"".join(struct.pack(">I", round(1e5 * n)) for n in found.chromaticity)
    if found.exif:
        yield b"eXIf", found.exif.removeprefix(_EXIF_HEAD)
    if found.xmp:
        yield b"iTXt", b"XML:com.adobe.xmp" + bytes(5) + found.xmp
    for key, text in found.text.items():
        kind, gap = (b"tEXt", 1) if text.isascii() else (b"iTXt", 5)
        yield kind, key.encode("latin-1", "replace") + bytes(gap) + text.encode(errors="replace")
    yield from ((name.encode(), data) for name, data in _own(tags, "PNG"))


def tiff_options(tags: ImageTags) -> dict[str, Any]:
    """Return keywords for `tifffile.imwrite`."""
    found = tags.metadata
    text = {
        code: found.text[key].encode(errors="replace") for code, key in TEXT_TAGS.items() if key in found.text
    }
    options: dict[str, Any] = {"description": text.pop(270, None), "software": text.pop(305, None)}
    extra: list[Any] = [(code, "s", 0, value, False) for code, value in text.items()]
    if found.xmp:
        extra.append((_XMP_TAG, "B", len(found.xmp), found.xmp, False))
    if found.dpi:
        options |= {"resolution": found.dpi, "resolutionunit": "INCH"}
    return options | {"iccprofile": found.icc, "extratags": extra + [tag for _, tag in _own(tags, "TIFF")]}


def exr_attributes(tags: ImageTags) -> dict[str, tuple[str, bytes]]:
    """Return the type and the data of each attribute."""
    found = tags.metadata
    attributes = {
        _EXR_NAMES.get(key, key): ("string", text.encode(errors="replace"))
        for key, text in found.text.items()
    }
    if found.dpi:
        attributes["xDensity"] = "float", struct.pack("<f", found.dpi[0])
    return dict(tags.own) if tags.format == "EXR" else attributes


def pillow_options(tags: ImageTags, form: str) -> dict[str, Any]:
    """Return keywords for Pillow's JPEG or WebP encoder."""
    found, exif = tags.metadata, _exif(tags)
    if form == "WebP":
        return {"icc_profile": found.icc, "exif": exif, "xmp": found.xmp or b""}
    segments = [segment for _, segment in _own(tags, "JPEG")]
    if found.xmp and len(found.xmp) <= _LARGEST_SEGMENT:
        data = _XMP_HEAD + found.xmp
        segments.insert(0, struct.pack(">2H", 0xFFE1, len(data) + 2) + data)
    return {
        "icc_profile": found.icc,
        "exif": exif if len(exif) <= _LARGEST_SEGMENT else b"",
        "dpi": found.dpi or (0, 0),
        "comment": found.text.get("Comment", "").encode(errors="replace")[:_LARGEST_SEGMENT],
        "extra": b"".join(segments),
    }


def _exif(tags: ImageTags) -> bytes:
    """Return the EXIF block, to which the text and the resolution are added if it lacks them."""
    from PIL import Image

    found, exif = tags.metadata, Image.Exif()
    if found.exif:
        exif.load(found.exif)
    wanted: dict[int, Any] = {
        code: found.text[key].encode(errors="replace") for code, key in TEXT_TAGS.items() if key in found.text
    }
    if found.dpi:
        wanted |= {**dict(zip(_RESOLUTION_TAGS, found.dpi)), _UNIT_TAG: 2}
    missing = {code: value for code, value in wanted.items() if code not in exif}
    exif.update(missing)
    return exif.tobytes() if missing else found.exif or b""
