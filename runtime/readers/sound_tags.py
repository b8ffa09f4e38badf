"""Read all that a sound file holds beside its samples, so that a rewritten file can keep it."""

import contextlib
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.readers.ffmpeg import open_container

FLAC_PADDING, FLAC_COMMENTS = 1, 4
"""Types of FLAC's metadata blocks."""
MASK_COMMENT = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK"
_FLAC_NAMES = {2: "application data", 5: "cue sheet", 6: "picture"}
_SPEAKERS = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR"  # by their bits in WAV's mask
_OF_THE_SAMPLES = (b"fmt ", b"data", b"fact", b"ds64", b"PEAK", b"levl", b"MD5 ", b"JUNK", b"PAD ", b"FLLR")
_AIFF_NAMES = {b"MARK": "markers", b"INST": "loop points", b"APPL": "application data"}
_OF_THE_CONTAINER = (
    "ENCODER",
    "DURATION",
    "LANGUAGE",
    "HANDLER_NAME",
    "VENDOR_ID",
    "MAJOR_BRAND",
    "MINOR_VERSION",
    "COMPATIBLE_BRANDS",
)
_VORBIS_NAMES = {"TRACK": "TRACKNUMBER", "DISC": "DISCNUMBER", "ALBUM_ARTIST": "ALBUMARTIST"}


@dataclass(frozen=True)
class SoundTags:
    comments: tuple[tuple[str, str], ...] = ()
    """Text under the names that Vorbis comments use, such as TITLE."""
    loop: range | None = None
    """The samples of the first loop."""
    speakers: int | None = None
    """WAV's channel mask, which is 0 if the file names no speakers."""
    format: str = ""
    """Is "WAV", "FLAC", "MP3" or "AIFF" if there are `own` parts."""
    own: tuple[tuple[str, bytes], ...] = ()
    """Named chunks, blocks or an ID3 tag, as they are stored. Only the same format can take them."""


def read_tags(path: Path) -> SoundTags:
    tags = _common_tags(path)
    with path.open("rb") as file, contextlib.suppress(struct.error, IndexError):  # a damaged tag is skipped
        start = file.read(12)
        if start[8:] == b"WAVE":
            chunks = [(kind, data) for kind, data in _chunks(file, "<") if kind not in _OF_THE_SAMPLES]
            own = tuple((_chunk_name(kind, data), _chunk(kind, data)) for kind, data in chunks)
            tags = replace(tags, format="WAV", own=own)
            return replace(tags, loop=_first_loop(dict(chunks).get(b"smpl", b"")))
        if start[8:11] == b"AIF":
            names = (_AIFF_NAMES[kind] for kind, _ in _chunks(file, ">") if kind in _AIFF_NAMES)
            return replace(tags, format="AIFF", own=tuple((name, b"") for name in names))
        if start.startswith(b"fLaC"):
            blocks = list(flac_blocks(file))
            own = tuple((_FLAC_NAMES[data[0]], data) for data in blocks if data[0] in _FLAC_NAMES)
            comments = next((_comments(data[4:]) for data in blocks if data[0] == FLAC_COMMENTS), ())
            tags = replace(tags, comments=comments, format="FLAC", own=own)
        elif start.startswith(b"OggS"):
            packet = b"".join(part for _, part in ogg_comment_parts(file))
            for head in (b"\x03vorbis", b"OpusTags"):
                if packet.startswith(head):
                    tags = replace(tags, comments=_comments(packet[len(head) :]))
        elif start.startswith(b"ID3"):
            size = sum(byte << 7 * place for place, byte in enumerate(start[9:5:-1]))
            file.seek(0)
            tags = replace(tags, format="MP3", own=(("ID3 tag", file.read(10 + size)),))
    return replace(tags, loop=_commented_loop({key.upper(): value for key, value in tags.comments}))


def _common_tags(path: Path) -> SoundTags:
    """Return the text and the speakers as FFmpeg reads them from any format."""
    with contextlib.suppress(InputError, UnicodeError, IndexError), open_container(path) as container:
        stream = container.streams.audio[0]
        text = {key.upper(): value for key, value in (container.metadata | stream.metadata).items()}
        comments = tuple((_VORBIS_NAMES.get(k, k), v) for k, v in text.items() if k not in _OF_THE_CONTAINER)
        names = [channel.name for channel in stream.codec_context.layout.channels]
        speakers = sum(1 << bit for bit, name in enumerate(_SPEAKERS.split()) if name in names)
        return SoundTags(comments, None, speakers)
    return SoundTags()


def _chunks(file: BinaryIO, order: str) -> Iterator[tuple[bytes, bytes]]:
    """Yield the name and the data of each chunk of a WAV or an AIFF. The samples are not read."""
    end, long_size = file.seek(0, 2), None
    file.seek(12)
    while len(head := file.read(8)) == 8:
        kind, size = struct.unpack(f"{order}4sI", head)
        size = long_size if kind == b"data" and long_size else size
        if (stop := file.tell() + size) > end or not kind.decode("latin-1").isprintable():
            return
        data = b"" if kind in (b"data", b"SSND") else file.read(size)
        if kind == b"ds64":  # RF64 gives the size of its samples here
            (long_size,) = struct.unpack_from("<Q", data, 8)
        yield kind, data
        file.seek(stop)
        if size % 2 and file.read(1).strip(b"\0 "):  # some programs leave out the padding
            file.seek(stop)


def _chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack("<4sI", kind, len(data)) + data + bytes(len(data) % 2)


def _chunk_name(kind: bytes, data: bytes) -> str:
    return f"{(data[:4] if kind == b'LIST' else kind).decode('latin-1').strip()} chunk"


def _first_loop(sampler: bytes) -> range | None:
    if len(sampler) < 60 or sampler[28:32] == bytes(4):
        return None
    first, last = struct.unpack_from("<2I", sampler, 44)
    return range(first, last + 1)


def _commented_loop(comments: dict[str, str]) -> range | None:
    numbers = {key.replace("_", ""): int(x) for key, x in comments.items() if x.isdecimal() and len(x) < 10}
    if (start := numbers.get("LOOPSTART")) is None:
        return None
    stop = start + numbers["LOOPLENGTH"] if "LOOPLENGTH" in numbers else numbers.get("LOOPEND", 0)
    return range(start, stop) or None


def _comments(data: bytes) -> tuple[tuple[str, str], ...]:
    """Parse a list of Vorbis comments, which follows the encoder's name."""
    at, found = 4 + struct.unpack_from("<I", data)[0], []
    (count,), at = struct.unpack_from("<I", data, at), at + 4
    for _ in range(count):
        (size,) = struct.unpack_from("<I", data, at)
        key, _, value = data[at + 4 : at + 4 + size].decode(errors="replace").partition("=")
        found.append((key, value))
        at += 4 + size
    return tuple(found)


def flac_blocks(file: BinaryIO) -> Iterator[bytes]:
    """Yield each metadata block with its header, whose first byte is then its type alone."""
    file.seek(4)
    last = False
    while not last:
        head = file.read(4)
        last = head[0] > 127
        yield bytes([head[0] & 127]) + head[1:] + file.read(int.from_bytes(head[1:]))


def ogg_comment_parts(file: BinaryIO) -> Iterator[tuple[range, bytes]]:
    """Yield the second packet of an Ogg file in parts, each with the bytes that its page takes in the file.

    That packet holds the comments. It opens the second page, and each further part opens its page too.
    """
    start, ended = 0, False
    while not ended:
        file.seek(start)
        sizes = file.read(file.read(27)[26])
        page = range(start, file.tell() + sum(sizes))
        if start:
            count = next((n for n, size in enumerate(sizes, 1) if size < 255), None)
            ended = count is not None
            yield page, file.read(sum(sizes[:count]))
        start = page.stop
