"""Decode sound. Channels always come in the order of WAV and FFmpeg: FL, FR, FC, LFE, BL, BR and so on."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import av
import numpy as np
import soundfile
from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.readers.ffmpeg import open_container
from cgcnn.runtime.readers.probe import check_sound_format

_PADDING_SECONDS = 0.25  # more than an MP3 encoder adds at the two ends


@contextmanager
def open_sound(path: Path) -> Iterator[soundfile.SoundFile]:
    """Open a sound that can be sought in. Raise `SoundFileError` for one that needs `decoded_blocks`.

    libsndfile lacks some formats, gives the speakers of a surround Ogg in Vorbis order, and stops at
    a guessed length in an MP3 that has a variable bit rate and no header.
    """
    try:
        file = soundfile.SoundFile(path.resolve())
    except (TypeError, ValueError) as error:  # it is named .raw, or in another encoding
        raise soundfile.SoundFileError(str(error)) from error
    with file:
        check_sound_format(file.samplerate, file.channels, str(path))
        if file.format == "OGG" and file.channels > 2:
            raise soundfile.SoundFileError("libsndfile does not reorder the speakers of an Ogg")
        if file.format == "MP3" and abs(file.frames / file.samplerate - _seconds(path)) > _PADDING_SECONDS:
            raise soundfile.SoundFileError("libsndfile misjudges the length of this MP3")
        yield file


def _seconds(path: Path) -> float:
    """Add up the lengths of the packets, which takes no decoding."""
    with open_container(path) as container:
        stream = container.streams.audio[0]
        return float(
            sum(packet.duration or 0 for packet in container.demux(stream)) * (stream.time_base or 0)
        )


def decoded_blocks(path: Path) -> Iterator[tuple[NDArray[np.float32], int]]:
    """Yield blocks (samples, channels) and their rate, from any sound or video that FFmpeg reads."""
    with open_container(path) as container:
        if not container.streams.audio:
            raise InputError(f"{path} has no sound: give a recording, or a video with a sound track")
        interleaved = av.AudioResampler("flt")
        for frame in container.decode(audio=0):
            try:
                parts = interleaved.resample(frame)
            except ValueError as error:
                raise InputError(
                    f"{path} changes its rate or channels midway: save it again as WAV"
                ) from error
            for part in parts:
                yield np.asarray(part.to_ndarray(), np.float32).reshape(part.samples, -1), frame.sample_rate
