"""Write what libsndfile does not: loop points, free tags, and the speaker that each channel belongs to."""

import os
import shutil
import struct
import tempfile
import zlib
from pathlib import Path
from typing import BinaryIO

from cgcnn.runtime.readers.sound_tags import (
    FLAC_COMMENTS,
    FLAC_PADDING,
    MASK_COMMENT,
    SoundTags,
    flac_blocks,
    ogg_comment_parts,
)

SPEAKER_MASKS = {3: 0x7, 4: 0x33, 5: 0x37, 6: 0x3F, 7: 0x70F, 8: 0x63F}
"""WAV's channel masks for 3.0, quad, 5.0, 5.1, 6.1 and 7.1."""
EXTENSIBLE = 0xFFFE
"""The format code of a WAV that has a channel mask."""

_FIELDS = ("title", "artist", "album", "date", "comment", "genre", "tracknumber", "copyright")
_FLAC_DEFAULTS = {**SPEAKER_MASKS, 5: 0x607, 6: 0x60F}  # as FFmpeg takes them
_REVERSED_BITS = bytes(int(f"{n:08b}"[::-1], 2) for n in range(256))


def sampler_chunk(rate: int, loop: range) -> bytes:
    """Return WAV's `smpl` chunk, with one endless forward loop over these samples."""
    body = struct.pack("<9I", 0, 0, round(1e9 / rate), 60, 0, 0, 0, 1, 0)
    body += struct.pack("<8x2I8x", loop.start, min(loop.stop, 2**32) - 1)
    return struct.pack("<4sI", b"smpl", len(body)) + body


class TagWriter:
    """Adds tags to a file of one format: "WAV", "FLAC", "OGG" or "MP3".

    libsndfile writes the `fields` first. In Ogg and FLAC, that is one long placeholder, which `finish`
    overwrites in the closed file, so no sample has to move.
    """

    def __init__(self, tags: SoundTags, form: str, rate: int, channels: int) -> None:
        self._tags, self._form, self._channels = tags, form, channels
        self._same = tags.format == form
        self._own = [data for _, data in tags.own] if self._same else []
        if form == "WAV" and tags.loop and not self._same:
            self._own.append(sampler_chunk(rate, tags.loop))
        known = tags.speakers or (form == "WAV" and tags.speakers == 0)
        self._speakers = (tags.speakers if known else SPEAKER_MASKS.get(channels)) if channels > 2 else None
        self._comments = self._vorbis_comments() if form in ("OGG", "FLAC") else b""

    def _vorbis_comments(self) -> bytes:
        """Return the count and the list of the comments, or nothing if there is nothing to add."""
        comments = [pair for pair in self._tags.comments if pair[0].upper() != MASK_COMMENT]
        if (loop := self._tags.loop) and not any(key.upper().startswith("LOOP") for key, _ in comments):
            comments += [("LOOPSTART", str(loop.start)), ("LOOPLENGTH", str(len(loop)))]
        if self._form == "FLAC" and self._speakers != _FLAC_DEFAULTS.get(self._channels):
            comments.append((MASK_COMMENT, f"0x{self._speakers:04X}"))
        texts = [f"{key}={value}".encode(errors="replace") for key, value in comments]
        listed = b"".join(struct.pack("<I", len(text)) + text for text in texts)
        return struct.pack("<I", len(texts)) + listed if texts or self._own else b""

    def fields(self) -> dict[str, str]:
        """Return the text fields to set in libsndfile before the first sample."""
        if self._form in ("OGG", "FLAC"):
            size = len(self._comments) + sum(map(len, self._own))
            return {"comment": "~" * size} if size else {}
        held = () if self._same else _FIELDS[: -1 if self._form == "MP3" else None]
        return {key.lower(): value for key, value in self._tags.comments if key.lower() in held and value}

    def not_kept(self) -> list[str]:
        """Return the names of the tags that the file will lack."""
        tags, form = self._tags, self._form
        lost = [] if self._same else [name for name, _ in tags.own if name != "INFO chunk"]
        if tags.loop and form != "MP3":
            lost = [name + " apart from its first loop" * (name == "smpl chunk") for name in lost]
        if form in ("WAV", "MP3") and not self._same:
            keys = (
                key for key, _ in tags.comments if key.lower() not in self.fields() and key != MASK_COMMENT
            )
            lost += [
                f"tag {key}"
                for key in keys
                if not (form == "WAV" and tags.loop and key.upper().startswith("LOOP"))
            ]
        if form == "OGG" and self._speakers != SPEAKER_MASKS.get(self._channels):
            lost.append("speaker layout")
        return lost

    def finish(self, path: Path) -> None:
        """Complete the closed file."""
        with path.open("r+b") as file:
            if self._form == "WAV":
                _finish_wav(file, self._speakers, b"".join(self._own))
            elif self._form == "FLAC" and self._comments:
                _finish_flac(file, self._comments, self._own)
            elif self._form == "OGG" and self._comments:
                _finish_ogg(file, self._comments)
            elif self._own:
                _prepend(file, b"".join(self._own))


def _finish_wav(file: BinaryIO, speakers: int | None, chunks: bytes) -> None:
    """Set the channel mask of a WAV or an RF64 file, and append `chunks` to it."""
    head = file.read(256)
    body = head.index(b"fmt ") + 8
    if speakers is not None and struct.unpack_from("<H", head, body) == (EXTENSIBLE,):
        file.seek(body + 20)
        file.write(struct.pack("<I", speakers))
    if chunks:
        file.write(bytes(file.seek(0, os.SEEK_END) % 2) + chunks)
        size = file.tell() - 8
        place, layout = (20, "<Q") if head.startswith(b"RF64") else (4, "<I")
        file.seek(place)
        file.write(struct.pack(layout, size))


def _encoder_name(comments: bytes) -> bytes:
    """Return the first string of a list of Vorbis comments, with its length."""
    return comments[: 4 + int.from_bytes(comments[:4], "little")]


def _finish_flac(file: BinaryIO, comments: bytes, blocks: list[bytes]) -> None:
    """Replace all metadata after the stream's description, and pad it to the old length."""
    description, *old = flac_blocks(file)
    body = _encoder_name(next(block[4:] for block in old if block[0] == FLAC_COMMENTS)) + comments
    new = b"".join([bytes([FLAC_COMMENTS]), len(body).to_bytes(3), body, *blocks])
    spare = sum(map(len, old)) - len(new) - 4
    file.seek(4 + len(description))
    file.write(new + bytes([128 | FLAC_PADDING]) + spare.to_bytes(3) + bytes(spare))


def _finish_ogg(file: BinaryIO, comments: bytes) -> None:
    """Replace the packet of comments, and pad it to the old length."""
    parts = list(ogg_comment_parts(file))
    old = b"".join(part for _, part in parts)
    packet = (old[:7] + _encoder_name(old[7:]) + comments + b"\1").ljust(len(old), b"\0")
    for place, part in parts:
        file.seek(place.start)
        page = bytearray(file.read(len(place)))
        body = 27 + page[26]
        page[body : body + len(part)], packet = packet[: len(part)], packet[len(part) :]
        page[22:26] = bytes(4)
        # Ogg's checksum is zlib's with the bits in the opposite order, and without its two inversions.
        mirrored = zlib.crc32(page.translate(_REVERSED_BITS), 0xFFFFFFFF) ^ 0xFFFFFFFF
        page[22:26] = mirrored.to_bytes(4).translate(_REVERSED_BITS)
        file.seek(place.start)
        file.write(page)


def _prepend(file: BinaryIO, data: bytes) -> None:
    with tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(file, copy)
        file.seek(copy.seek(0))
        file.write(data)
        shutil.copyfileobj(copy, file)
