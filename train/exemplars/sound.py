"""Read a recording, and cut it down to the part that is texture."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray
from scipy import ndimage

from cgcnn.runtime.errors import InputError
from cgcnn.runtime.format.spec import Input, Spec
from cgcnn.runtime.readers.probe import check_sound_format
from cgcnn.runtime.readers.sound import decoded_blocks, open_sound

_log = logging.getLogger("cgcnn")
_LONGEST_SECONDS = 120
_SHORTEST_SECONDS, _FEWEST_SAMPLES = 0.5, 16384
_SILENCE = 1e-5


@dataclass(frozen=True)
class Recording:
    samples: NDArray[np.float32]
    """(samples, channels) without a DC offset. The channels are in the order of WAV."""
    rate: int

    @property
    def medium(self) -> str:
        return "sound"

    def spec(self, inputs: tuple[Input, ...], fundamentals: tuple[tuple[float, ...], ...]) -> Spec:
        """Describe a model that makes sound like this."""
        count = self.samples.shape[1]
        channels = {1: ("mono",), 2: ("left", "right")}.get(
            count, tuple(f"channel {i + 1}" for i in range(count))
        )
        return Spec("sound", channels, inputs, 24, self.rate, fundamentals)


def read_sound(path: Path, keep_level: bool = False) -> Recording:
    try:
        with open_sound(path) as file:
            rate, most = file.samplerate, _LONGEST_SECONDS * file.samplerate
            skipped = file.seek(max(0, file.frames - most) // 2)
            samples = file.read(most, "float32", always_2d=True)
    except soundfile.SoundFileError:
        parts, skipped, length = [], 0, 0
        for block, rate in decoded_blocks(path):
            check_sound_format(rate, block.shape[1], str(path))
            parts.append(block)
            if (length := length + len(block)) >= _LONGEST_SECONDS * rate:
                break
        if not parts:
            raise InputError(f"{path} is cut short before its sound: copy it again") from None
        samples = np.concatenate(parts)
    if len(samples) >= _LONGEST_SECONDS * rate:
        _log.info(f"{path} is long: using {_LONGEST_SECONDS} s of it, from {skipped / rate:.0f} s on")
    return as_recording(samples, rate, str(path), keep_level)


def as_recording(samples: NDArray[np.float32], rate: float, name: str, keep_level: bool = False) -> Recording:
    """Check (samples, channels), and drop silence and fades from its ends.

    A model's samples stay within [-1, 1], so a louder sound is turned down, unless `keep_level` is set.
    """
    check_sound_format(rate, samples.shape[1], name)
    if not np.isfinite(samples).all():
        raise InputError(f"{name} has samples that are not finite (NaN or infinity): export it again")
    rate = round(rate)
    shortest = max(round(_SHORTEST_SECONDS * rate), _FEWEST_SAMPLES)
    if len(samples) >= shortest:
        if samples.std(0).max() < _SILENCE:
            raise InputError(f"{name} is silent: give a recording in which the texture can be heard")
        kept = _steady_part(samples, rate)
        if len(kept) < len(samples) - rate // 20:
            _log.info(
                f"{name} fades or is silent at an end: "
                f"using {kept.start / rate:.1f} to {kept.stop / rate:.1f} s"
            )
        samples = samples[kept.start : kept.stop]
    if len(samples) < shortest:
        raise InputError(
            f"{name} has only {len(samples) / rate:.2f} s of sound: "
            f"give at least {np.ceil(100 * shortest / rate) / 100:g} s, and better 5 to 10"
        )
    hot, samples = np.abs(samples).max() > 1, samples - samples.mean(0)
    if hot and not keep_level and (peak := float(np.abs(samples).max())) > 1:
        _log.warning(
            f"{name} peaks at {peak:.2f} times full scale: "
            f"turning it down, so the result is {20 * np.log10(peak):.1f} dB quieter"
        )
        samples /= peak
    return Recording(samples, rate)


def _steady_part(samples: NDArray[np.float32], rate: int) -> range:
    """Find the part without digital silence at its ends, and without ends much quieter than the middle."""
    sounding = np.flatnonzero(np.abs(np.diff(samples, axis=0)).max(1) > 0)
    start, stop = int(sounding[0]), int(sounding[-1]) + 2
    hop = rate // 20
    frames = (stop - start - 1) // hop
    if frames < 20:
        return range(start, stop)
    power = (np.diff(samples[start:stop], axis=0)[: frames * hop] ** 2).reshape(frames, -1).mean(1)
    floor = ndimage.median_filter(power, 5, mode="nearest")  # the level between events
    usual = np.percentile(floor[frames // 4 : -frames // 4], 20)
    steady = np.flatnonzero(floor >= 0.9 * usual)
    first = int(steady[0]) if floor[0] < usual / 4 else 0
    spare = frames - 1 - int(steady[-1]) if floor[-1] < usual / 4 else 0
    return range(start + first * hop, stop - spare * hop)
