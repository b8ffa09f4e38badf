"""Tell from its header what a file holds, and refuse it there if it is too large."""

import contextlib
from pathlib import Path

from cgcnn.runtime.errors import InputError, first_line
from cgcnn.runtime.readers.ffmpeg import LARGEST_FRAME, open_container, video_of
from cgcnn.runtime.readers.image import count_images

_RATES = (8000, 96000)
_MOST_CHANNELS = 8


def check_sound_format(rate: float, channels: int, name: str) -> None:
    if not _RATES[0] <= rate <= _RATES[1]:
        raise InputError(f"{name} has {rate:g} samples a second: resample it to between 8 and 96 kHz")
    if not 1 <= channels <= _MOST_CHANNELS:
        raise InputError(f"{name} has {channels} channels: mix it down to at most {_MOST_CHANNELS}")


def medium_of(path: Path, sound_track: bool = False) -> str:
    """Return "image", "video" or "sound". A folder counts as the frames of a video.

    With `sound_track`, a video file counts as a sound.
    """
    try:
        if path.is_dir():
            return "video"
        if not path.stat().st_size:
            raise InputError(f"{path} is empty: copy it again")
    except OSError as error:
        raise InputError(f"cannot read {path} ({first_line(error)}): check the path") from error
    if images := count_images(path):
        return "image" if images == 1 else "video"
    width = height = sounds = rate = channels = 0
    with contextlib.suppress(InputError, OSError), open_container(path) as container:
        sounds = len(container.streams.audio)
        if video := video_of(container):
            width, height = video.width, video.height
        if sounds and (codec := container.streams.audio[0].codec_context):
            rate, channels = codec.sample_rate, codec.layout.nb_channels
    if rate and channels and (sound_track or not width):
        check_sound_format(rate, channels, str(path))
    if width * height > LARGEST_FRAME:
        raise InputError(f"{path} has frames of {width}x{height}, which is more than 8K: scale it down")
    if not width and not sounds:
        raise InputError(
            f"{path} is damaged, or not an image, a video or a sound: save it again as PNG, MP4 or WAV"
        )
    return "video" if width and not sound_track else "sound"
