"""Inpaint a sound. Of a file, only the surroundings of the gaps are held in memory."""

import contextlib
import io
import logging
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError, OutputError
from cgcnn.runtime.files import StrPath
from cgcnn.runtime.readers.probe import check_sound_format
from cgcnn.runtime.readers.sound import decoded_blocks, open_sound
from cgcnn.runtime.readers.sound_tags import SoundTags, read_tags
from cgcnn.runtime.writers.sound import BLOCK, sound_format, write_sound
from cgcnn.train.inpainting.fill_sound import Samples, fill_gap, stretches_of
from cgcnn.train.inpainting.hole_sampler import HoleSampler
from cgcnn.train.inpainting.options import InpaintOptions, parse_span

_log = logging.getLogger("cgcnn")
_SEARCH_SECONDS, _LONGEST_GAP_SECONDS = 8, 120
_SEED_STEP = 0x9E3779B9  # large, so that the gaps of one seed do not share the next seed's noise
_EXACT = ("PCM_U8", "PCM_S8", "PCM_16", "PCM_24", "PCM_32", "ULAW", "ALAW", "FLOAT", "DOUBLE")


def _seekable(source: Path | NDArray[Any], rate: float | None) -> AbstractContextManager[soundfile.SoundFile]:
    """Open a file, or an array of that rate, as a sound in which seeking is exact."""
    if isinstance(source, Path):
        return _unpacked(source)
    if (
        source.ndim not in (1, 2)
        or not source.size
        or source.dtype.kind not in "fi"
        or source.dtype == np.int64
    ):
        raise InputError(
            f"an array of shape {source.shape} and type {source.dtype} is no sound: "
            "give (samples, channels) as floats, int16 or int32"
        )
    samples = source.reshape(len(source), -1)
    check_sound_format(rate or 0, samples.shape[1], "the array")
    encoding = "FLOAT" if source.dtype.kind == "f" else "PCM_32" if source.itemsize > 2 else "PCM_16"
    file = soundfile.SoundFile(io.BytesIO(), "w+", round(rate or 0), samples.shape[1], encoding, format="W64")
    file.write(
        samples.astype(np.float32)
        if encoding == "FLOAT"
        else samples.astype(np.int32) << 32 - 8 * source.itemsize
    )
    return contextlib.closing(file)


@contextlib.contextmanager
def _unpacked(path: Path) -> Iterator[soundfile.SoundFile]:
    """Open a file. A compressed sound is unpacked first, since seeking in it is not exact."""
    with contextlib.ExitStack() as stack:
        file = None
        with contextlib.suppress(soundfile.SoundFileError):
            file = stack.enter_context(open_sound(path))
        if file is None or file.subtype not in _EXACT:
            blocks = (
                decoded_blocks(path)
                if file is None
                else ((b, file.samplerate) for b in _blocks(file, "float32"))
            )
            first, rate = next(blocks, (np.zeros((0, 1)), 8000))
            check_sound_format(rate, first.shape[1], str(path))
            room = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "plain.w64"
            plain = stack.enter_context(soundfile.SoundFile(room, "w+", rate, first.shape[1], "FLOAT"))
            try:
                plain.write(first)
                for block, _ in blocks:
                    plain.write(block)
            except (soundfile.SoundFileError, AssertionError) as error:
                raise OutputError(f"cannot unpack {path}: free some space in the temporary folder") from error
            yield plain
        else:
            yield file


def _blocks(file: soundfile.SoundFile, dtype: str) -> Iterator[NDArray[Any]]:
    while len(block := file.read(BLOCK, dtype, always_2d=True)):
        yield block


def _read(file: soundfile.SoundFile, span: range, gaps: Sequence[range]) -> tuple[Samples, NDArray[np.bool_]]:
    """Return the samples, and which of them are in no gap."""
    file.seek(span.start)
    samples = file.read(len(span), "float32", always_2d=True)
    known = np.isfinite(samples).all(1)
    for gap in gaps:
        known[max(0, gap.start - span.start) : max(0, gap.stop - span.start)] = False
    return np.where(known[:, None], samples, 0), known


def _merged(spans: Sequence[range]) -> list[range]:
    gaps: list[range] = []
    for span in sorted(filter(None, spans), key=lambda span: span.start):
        if gaps and span.start <= gaps[-1].stop:
            gaps[-1] = range(gaps[-1].start, max(gaps[-1].stop, span.stop))
        else:
            gaps.append(span)
    return gaps


def _gaps(options: InpaintOptions, rate: int, length: int) -> list[range]:
    spans = [parse_span(span, rate, length) for span in options.spans]
    if isinstance(mask := options.mask, np.ndarray):
        if mask.shape != (length,):
            raise InputError(
                f"the mask has the shape {mask.shape}: give ({length},), one flag for each sample"
            )
        spans += stretches_of(mask.astype(bool) != options.invert_mask)
    gaps = _merged(spans)
    if max(map(len, gaps), default=0) > _LONGEST_GAP_SECONDS * rate:
        raise InputError(f"a gap is at most {_LONGEST_GAP_SECONDS} s long: for more, fit a model")
    return gaps


def _users_template(
    file: soundfile.SoundFile, gaps: Sequence[range], options: InpaintOptions
) -> tuple[Samples, NDArray[np.bool_]]:
    own, rate = options.template is None, file.samplerate
    with contextlib.nullcontext(file) if own else _seekable(options.template, rate) as source:
        if (source.samplerate, source.channels) != (rate, file.channels):
            raise InputError(f"the template needs {file.channels} channels at {rate} Hz: convert it")
        span = (
            range(source.frames)
            if options.region is None
            else parse_span(options.region, rate, source.frames)
        )
        return _read(source, span[: _LONGEST_GAP_SECONDS * rate], gaps if own else [])


def _fills(file: soundfile.SoundFile, options: InpaintOptions, sampler: HoleSampler) -> dict[range, Samples]:
    """Return the samples for each gap. Each has a seed of its own, so that equal gaps get different fills."""
    rate, length, fills = file.samplerate, file.frames, {}
    gaps, reach = _gaps(options, rate, length), _SEARCH_SECONDS * rate
    if not gaps:
        _log.info("no sample is marked, so the sound stays as it is")
    chosen = options.template is not None or options.region is not None
    given = _users_template(file, gaps, options) if chosen else None
    for number, gap in enumerate(gaps):
        span = range(max(0, gap.start - reach), min(length, gap.stop + reach))
        sound, known = _read(file, span, gaps)
        inside = range(gap.start - span.start, gap.stop - span.start)
        share = (len(gap) + rate) / sum(len(other) + rate for other in gaps)
        seed = (sampler.settings.seed + number * _SEED_STEP) % 2**64
        fills[gap] = fill_gap(sound, known, inside, given or (sound, known), rate, sampler, share, seed)
    return fills


def inpaint_sound(
    source: Path | NDArray[Any], options: InpaintOptions, sampler: HoleSampler
) -> NDArray[Any] | None:
    """Return the filled sound, or stream it to the output."""
    with _seekable(source, options.rate) as file:
        if options.output is not None:
            sound_format(options.output, file.samplerate, file.channels)
            tags = read_tags(source) if isinstance(source, Path) else SoundTags()
            _write(options.output, file, _fills(file, options, sampler), tags)
            return None
        fills = _fills(file, options, sampler)
        file.seek(0)
        sound = file.read(dtype="float32", always_2d=True) if isinstance(source, Path) else source.copy()
    for gap, fill in fills.items():
        if sound.dtype.kind == "i":
            limits = np.iinfo(sound.dtype)
            fill = np.rint(fill * -float(limits.min)).clip(limits.min, limits.max)
        sound[gap.start : gap.stop] = fill.reshape(len(gap), *sound.shape[1:])
    return np.asarray(sound)


def _write(output: StrPath, file: soundfile.SoundFile, fills: dict[range, Samples], tags: SoundTags) -> None:
    container, usual = sound_format(output, file.samplerate, file.channels)
    exact = [file.subtype, *["PCM_16"] * (file.subtype in ("PCM_U8", "PCM_S8", "ULAW", "ALAW"))]
    kept = next((encoding for encoding in exact if soundfile.check_format(container, encoding)), None)
    if kept is None:
        _log.info(f"{output} cannot hold the rest of the sound bit for bit, as WAV would")
    blocks = _patched(file, fills, file.subtype in ("FLOAT", "DOUBLE"))
    write_sound(output, blocks, file.samplerate, file.channels, file.frames, kept or usual, tags=tags)
    _log.info(f"wrote {output}")


def _patched(file: soundfile.SoundFile, fills: dict[range, Samples], floats: bool) -> Iterator[NDArray[Any]]:
    at = file.seek(0)
    for block in _blocks(file, "float64" if floats else "int32"):
        for gap, fill in fills.items():
            start, stop = max(at, gap.start), min(at + len(block), gap.stop)
            if start < stop:
                part = fill[start - gap.start : stop - gap.start]
                block[start - at : stop - at] = part if floats else part.clip(-1, 0.9999) * 2**31
        at += len(block)
        yield block
