"""Sound from blocks of samples: to a file, to a pipe or to the speakers."""

import struct
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import soundfile
from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError, OutputError, first_line, needs_extra
from cgcnn.runtime.files import StrPath, replacing
from cgcnn.runtime.textures.sound import Samples
from cgcnn.runtime.writers.target import PIPE, opened, suffix_of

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
) -> None:
    """`length` counts samples a channel; it is None for an endless pipe."""
    container, usual = sound_format(target, rate, channels)
    encoding = encoding or usual
    size = None if length is None else length * channels * _WIDER.get(encoding, _SAMPLE_BYTES)
    if size and size > _WAV_LIMIT:
        container, size = container.replace("WAV", "RF64"), None
    if target == PIPE:
        with opened(target) as pipe:
            _stream_wav(pipe, blocks, rate, channels, size)
        return
    try:
        with (
            replacing(target) as temporary,
            soundfile.SoundFile(
                temporary,
                "w",
                rate,
                channels,
                encoding,
                format=container,
                compression_level=_COMPRESSION.get(container),
            ) as file,
        ):
            for block in blocks:
                file.write(block)
    except (soundfile.SoundFileError, AssertionError) as error:  # soundfile asserts that all was written
        raise OutputError(f"cannot write {target}: free some disk space, or try WAV") from error


def _stream_wav(
    pipe: BinaryIO, blocks: Iterable[Samples], rate: int, channels: int, size: int | None
) -> None:
    """libsndfile will not write WAV where it cannot seek. Players take the largest size as "unknown"."""
    frame, padding = channels * _SAMPLE_BYTES, b"\0" * ((size or 0) % 2)
    pipe.write(struct.pack("<4sI4s", b"RIFF", size + 36 + len(padding) if size else _UNKNOWN, b"WAVE"))
    pipe.write(
        struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, channels, rate, rate * frame, frame, 8 * _SAMPLE_BYTES)
    )
    pipe.write(struct.pack("<4sI", b"data", size or _UNKNOWN))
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
