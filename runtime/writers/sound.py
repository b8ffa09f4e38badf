"""Write blocks of samples to a file, a pipe or the speakers.

Channels come in WAV's order, which is also FFmpeg's: for 5.1, FL, FR, FC, LFE, BL and BR.
"""

import logging
import struct
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import soundfile
from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError, OutputError, first_line, needs_extra
from cgcnn.runtime.files import StrPath, replacing
from cgcnn.runtime.readers.sound_tags import SoundTags
from cgcnn.runtime.textures.sound import Samples
from cgcnn.runtime.writers import sound_tags
from cgcnn.runtime.writers.target import PIPE, opened, suffix_of

_log = logging.getLogger("cgcnn")
BLOCK = 8192
"""A good block size. The Vorbis encoder overflows its stack on millions of samples at once."""

_FORMATS = {
    ".wav": ("WAV", "PCM_24"),
    ".flac": ("FLAC", "PCM_24"),
    ".ogg": ("OGG", "VORBIS"),
    ".mp3": ("MP3", "MPEG_LAYER_III"),
}
_COMPRESSION = {"OGG": 0.3, "MP3": 0.1}  # noise-like sound needs more bits than the defaults give
_MP3_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
_SAMPLE_BYTES, _WIDER = 3, {"PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
_WAV_LIMIT = 2**32 - 1024
_UNKNOWN = 2**32 - 1
_PCM_GUID = bytes.fromhex("0100000000001000800000aa00389b71")
_VORBIS_ORDERS = {  # Vorbis puts the centre second and the bass last
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 4, 5, 3],
    7: [0, 2, 1, 5, 6, 4, 3],
    8: [0, 2, 1, 6, 7, 4, 5, 3],
}


def is_sound(target: StrPath) -> bool:
    return Path(target).suffix.lower() in _FORMATS


def sound_format(target: StrPath, rate: int, channels: int) -> tuple[str, str]:
    """libsndfile's container and encoding for the target, if they can hold such a sound."""
    container, encoding = _FORMATS[suffix_of(target, _FORMATS, ".wav", "sound")]
    if container == "MP3" and (rate not in _MP3_RATES or channels > 2):
        raise InputError(f"MP3 cannot hold {channels} channels at {rate} Hz: write WAV, FLAC or OGG")
    return container, encoding


def write_sound(
    target: StrPath,
    blocks: Iterable[NDArray[Any]],
    rate: int,
    channels: int,
    length: int | None,
    encoding: str | None = None,
    loop: bool = False,
    tags: SoundTags | None = None,
) -> None:
    """Write a sound. `length` counts the samples of one channel, and is None for an endless pipe.

    `encoding` is a libsndfile subtype to use in place of the format's usual one. With `loop`, the file
    marks all of itself as a loop. `tags` are those of another file, and any that are lost are logged.
    """
    container, usual = sound_format(target, rate, channels)
    encoding, tags = encoding or usual, tags or SoundTags()
    if loop and length:
        tags = replace(tags, loop=range(length))
    tagger = sound_tags.TagWriter(tags, container, rate, channels)
    size = None if length is None else length * channels * _WIDER.get(encoding, _SAMPLE_BYTES)
    if size and size > _WAV_LIMIT:
        container, size = container.replace("WAV", "RF64"), None
    elif container == "WAV" and channels > 2:
        container = "WAVEX"
    if target == PIPE:
        chunks = sound_tags.sampler_chunk(rate, tags.loop) if tags.loop else b""
        with opened(target) as pipe:
            _stream_wav(pipe, blocks, rate, channels, size, chunks)
        return
    order = _VORBIS_ORDERS.get(channels) if container == "OGG" else None
    try:
        with replacing(target) as temporary:
            level = _COMPRESSION.get(container)
            with soundfile.SoundFile(
                temporary, "w", rate, channels, encoding, format=container, compression_level=level
            ) as file:
                for field, value in tagger.fields().items():
                    setattr(file, field, value)
                for block in blocks:
                    file.write(block[:, order] if order else block)
            tagger.finish(temporary)
    except (soundfile.SoundFileError, AssertionError) as error:  # soundfile asserts that all was written
        raise OutputError(f"cannot write {target}: free some disk space, or try WAV") from error
    if lost := tagger.not_kept():
        _log.info(f"{target} does not keep the input's {', '.join(lost)}")
    if tags.loop and container == "MP3":
        _log.info("MP3 has no loop points, and clicks at the join: write a loop as .ogg, .flac or .wav")


def _stream_wav(
    pipe: BinaryIO, blocks: Iterable[Samples], rate: int, channels: int, size: int | None, chunks: bytes
) -> None:
    """libsndfile will not write WAV where it cannot seek. Players take the largest size as "unknown"."""
    frame, bits, padding = channels * _SAMPLE_BYTES, 8 * _SAMPLE_BYTES, b"\0" * ((size or 0) % 2)
    mask = sound_tags.SPEAKER_MASKS.get(channels)
    layout = struct.pack(
        "<2H2I2H", sound_tags.EXTENSIBLE if mask else 1, channels, rate, rate * frame, frame, bits
    )
    if mask:
        layout += struct.pack("<2HI", 22, bits, mask) + _PCM_GUID
    head = b"WAVEfmt " + struct.pack("<I", len(layout)) + layout + chunks
    pipe.write(struct.pack("<4sI", b"RIFF", len(head) + 8 + size + len(padding) if size else _UNKNOWN))
    pipe.write(head + struct.pack("<4sI", b"data", size or _UNKNOWN))
    for block in blocks:
        words = np.rint(block * (2**23 - 1)).astype("<i4")
        pipe.write(words.reshape(-1, 1).view(np.uint8)[:, :_SAMPLE_BYTES].tobytes())
    pipe.write(padding)


def play_sound(blocks: Iterable[Samples], rate: int, channels: int) -> None:
    try:
        with needs_extra("play"):
            import sounddevice
    except OSError as error:
        raise OutputError(
            "PortAudio is missing: install it (libportaudio2), or write a file with -o"
        ) from error
    try:
        with sounddevice.OutputStream(samplerate=rate, channels=channels, dtype="float32") as speakers:
            for block in blocks:
                speakers.write(block)
    except sounddevice.PortAudioError as error:
        raise OutputError(
            f"no sound device can play this ({first_line(error)}): connect one, or write a file with -o"
        ) from error
