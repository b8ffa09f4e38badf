"""Read all that an image file holds beside its pixels, so that a rewritten file can keep it."""

import re
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from cgcnn.runtime.readers.headers import TEXT_TAGS, Metadata
from cgcnn.runtime.readers.image import read_metadata

_Entries = Iterator[tuple[str, Any]]
"""The name and the stored form of each entry. The form is None if the entry cannot be copied."""
_PNG_REWRITTEN = b"gAMA cHRM iCCP tEXt zTXt iTXt eXIf tRNS iDOT".split()
_PNG_OF_OLD_PIXELS = b"sBIT hIST sPLT caBX".split()
_TIFF_REWRITTEN = {*range(254, 267), 273, 274, *range(277, 285), 296, 317, 320, *range(322, 326)}
_TIFF_REWRITTEN |= {*range(332, 342), 347, *range(512, 533), 700, 34675, *TEXT_TAGS}
_TIFF_NOT_COPIED = (330, 34665, 34853, 37724, 40965)  # further directories, and Photoshop's layers
_EXR_REWRITTEN = "channels compression dataWindow lineOrder tiles type chunkCount name version"
_EXR_NOT_COPIED = ("preview", "multiView")
_JPEG_REWRITTEN = (b"JFIF", b"JFXX", b"Exif", b"http://ns.adobe.com/xap/", b"ICC_PROFILE", b"Adobe")
_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:=["']|>))\d""")


@dataclass(frozen=True)
class ImageTags:
    metadata: Metadata = field(default_factory=Metadata)
    """The part that several formats can hold."""
    format: str = ""
    own: tuple[tuple[str, Any], ...] = ()
    """The other entries, each with its name. Only a file of the same `format` can take them."""
    left_out: tuple[str, ...] = ()
    """The names of the entries that no rewritten file can take."""


def read_tags(path: Path) -> ImageTags:
    """Return the tags that suit the upright pixels of `decode_image` with `colour=False`."""
    found = read_metadata(path)
    text = {key: value for key, value in found.text.items() if key != "Raw profile type exif"}
    found = replace(found, text=text, xmp=found.xmp and _XMP_ORIENTATION.sub(rb"\g<1>1", found.xmp))
    with path.open("rb") as file:
        start = file.read(4)
        for signature, (name, read_entries) in _READERS.items():
            if start.startswith(signature):
                entries = [x for x in read_entries(file) if not (x[0] == "pHYs" and found.dpi)]
                own = tuple(entry for entry in entries if entry[1] is not None)
                return ImageTags(found, name, own, tuple(key for key, value in entries if value is None))
    return ImageTags(found)


def _png_chunks(file: BinaryIO) -> _Entries:
    """Yield each ancillary chunk's data."""
    file.seek(25)
    of_old_pixels = _PNG_OF_OLD_PIXELS + [b"bKGD"] * (file.read(1) == b"\3")  # it would be a palette's index
    file.seek(8)
    while len(head := file.read(8)) == 8 and head[4:] != b"IEND":
        size, kind = struct.unpack(">I4s", head)
        end = file.tell() + size + 4
        if kind.isalpha() and kind[:1].islower() and kind not in _PNG_REWRITTEN:
            yield kind.decode(), None if kind in of_old_pixels else file.read(size)
        file.seek(end)


def _tiff_tags(file: BinaryIO) -> _Entries:
    """Yield each tag as tifffile's writer takes it."""
    import tifffile

    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        for tag in tiff.pages.first.tags:
            if tag.code in _TIFF_NOT_COPIED or tag.dtype in (13, 18):
                yield tag.name, None
            elif tag.code not in _TIFF_REWRITTEN:
                file.seek(tag.valueoffset)
                value: Any = file.read(tag.valuebytecount)
                if (kind := tag.dataformat[-1]) not in "sB":
                    value = struct.unpack(
                        f"{tiff.byteorder}{len(value) // struct.calcsize('<' + kind)}{kind}", value
                    )
                yield tag.name, (tag.code, int(tag.dtype), tag.count, value, False)


def _exr_attributes(file: BinaryIO) -> _Entries:
    """Yield each attribute of the first header as its type and its data."""

    def word() -> str:
        return b"".join(iter(lambda: file.read(1).strip(b"\0"), b"")).decode("latin-1")

    file.seek(8)
    attributes = {}
    while name := word():
        attributes[name] = word(), file.read(int.from_bytes(file.read(4), "little"))
    # The rewritten data window begins at (0, 0), so the display window moves with it.
    data, shown = (np.frombuffer(attributes[key][1], "<i4") for key in ("dataWindow", "displayWindow"))
    attributes["displayWindow"] = "box2i", (shown - np.tile(data[:2], 2)).tobytes()
    usual = {"pixelAspectRatio": struct.pack("<f", 1), "screenWindowWidth": struct.pack("<f", 1)}
    usual |= {"screenWindowCenter": bytes(8), "displayWindow": (data - np.tile(data[:2], 2)).tobytes()}
    for name, attribute in attributes.items():
        if name not in _EXR_REWRITTEN.split() and attribute[1] != usual.get(name):
            yield name, None if name in _EXR_NOT_COPIED else attribute


def _jpeg_segments(file: BinaryIO) -> _Entries:
    """Yield the segment of IPTC fields whole. Others may point into the old file, and are only named."""
    file.seek(2)
    while len(head := file.read(4)) == 4 and head[0] == 0xFF and head[1] != 0xDA:
        data = file.read(max(0, int.from_bytes(head[2:]) - 2))
        if head[1] == 0xED:
            yield "IPTC", head + data
        elif 0xE0 <= head[1] <= 0xEF and not data.startswith(_JPEG_REWRITTEN):
            yield f"APP{head[1] - 0xE0}", None


_READERS: dict[bytes, tuple[str, Callable[[BinaryIO], _Entries]]] = {
    b"\x89PNG": ("PNG", _png_chunks),
    b"II": ("TIFF", _tiff_tags),
    b"MM": ("TIFF", _tiff_tags),
    b"v/1\x01": ("EXR", _exr_attributes),
    b"\xff\xd8": ("JPEG", _jpeg_segments),
}
