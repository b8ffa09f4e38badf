"""What libsndfile does not write: loop points, and the speaker that each channel belongs to."""

import os
import re
import struct
from pathlib import Path

SPEAKER_MASKS = {3: 0x7, 4: 0x33, 5: 0x37, 6: 0x3F, 7: 0x70F, 8: 0x63F}
"""WAV's channel masks for 3.0, quad, 5.0, 5.1, 6.1 and 7.1."""
EXTENSIBLE = 0xFFFE
"""The format code of a WAV that has a channel mask."""

_SPARE_FIELDS = ("title", "artist", "album")
_HEAD_BYTES = 2**17  # the comments lie within this many bytes of the start


def sampler_chunk(rate: int, length: int) -> bytes:
    """WAV's `smpl` chunk, with one endless forward loop over all samples."""
    last = min(length, 2**32) - 1
    body = struct.pack("<9I", 0, 0, round(1e9 / rate), 60, 0, 0, 0, 1, 0) + struct.pack("<12xI8x", last)
    return struct.pack("<4sI", b"smpl", len(body)) + body


def finish_wav(path: Path, channels: int, chunks: bytes) -> None:
    """Set the channel mask of a closed WAV or RF64 file, and append `chunks` to it."""
    with path.open("r+b") as file:
        head = file.read(256)
        body = head.index(b"fmt ") + 8
        if channels in SPEAKER_MASKS and struct.unpack_from("<H", head, body) == (EXTENSIBLE,):
            file.seek(body + 20)
            file.write(struct.pack("<I", SPEAKER_MASKS[channels]))
        if chunks:
            file.write(bytes(file.seek(0, os.SEEK_END) % 2) + chunks)
            size = file.tell() - 8
            place, layout = (20, "<Q") if head.startswith(b"RF64") else (4, "<I")
            file.seek(place)
            file.write(struct.pack(layout, size))


def placeholders(comments: list[str]) -> dict[str, str]:
    """Standard fields for libsndfile to write, each as long as the Vorbis comment that will replace it."""
    return {field: "~" * (len(text) - len(field) - 1) for field, text in zip(_SPARE_FIELDS, comments)}


def fill_placeholders(path: Path, comments: list[str]) -> None:
    """Overwrite the placeholders in a closed Ogg or FLAC file, which moves no other byte."""
    with path.open("r+b") as file:
        head = bytearray(file.read(_HEAD_BYTES))
        for (field, value), text in zip(placeholders(comments).items(), comments, strict=True):
            head = bytearray(re.sub(f"(?i){field}={value}".encode(), text.encode(), head, count=1))
        if head.startswith(b"OggS"):  # the comments open the second page
            start = _page_end(head, 0)
            head[start + 22 : start + 26] = bytes(4)
            struct.pack_into("<I", head, start + 22, _ogg_checksum(head[start : _page_end(head, start)]))
        file.seek(0)
        file.write(head)


def _page_end(data: bytearray, start: int) -> int:
    body = start + 27 + data[start + 26]
    return body + sum(data[start + 27 : body])


def _ogg_checksum(page: bytearray) -> int:
    remainder = 0
    for byte in page:
        remainder ^= byte << 24
        for _ in range(8):
            remainder = remainder << 1 ^ (0x104C11DB7 if remainder >> 31 else 0)
    return remainder
