"""Inpaint a sound file. Only the surroundings of its gaps are held in memory."""

import contextlib
import logging
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray

from cgcnn.runtime.errors import InputError, OutputError
from cgcnn.runtime.readers.probe import check_sound_format
from cgcnn.runtime.writers.sound import BLOCK, sound_format, write_sound
from cgcnn.train.cli.options import parse_span
from cgcnn.train.exemplars.sound import decoded_blocks, open_sound
from cgcnn.train.inpainting.fill_sound import Samples, fill_gap
from cgcnn.train.inpainting.job import Job

_log = logging.getLogger("cgcnn")
_SEARCH_SECONDS, _LONGEST_GAP_SECONDS = 8, 120
_EXACT = ("PCM_U8", "PCM_S8", "PCM_16", "PCM_24", "PCM_32", "ULAW", "ALAW", "FLOAT", "DOUBLE")


@contextlib.contextmanager
def _seekable(path: Path) -> Iterator[soundfile.SoundFile]:
    """A compressed sound is unpacked first, since seeking in it is not exact."""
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
    """The samples, and which of them are in no gap."""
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


def _users_template(
    file: soundfile.SoundFile, gaps: Sequence[range], job: Job
) -> tuple[Samples, NDArray[np.bool_]]:
    with _seekable(job.template) if job.template else contextlib.nullcontext(file) as source:
        if (source.samplerate, source.channels) != (file.samplerate, file.channels):
            raise InputError(
                f"the template needs {file.channels} channels at {file.samplerate} Hz: convert it"
            )
        span = parse_span(job.region, file.samplerate, source.frames) if job.region else range(source.frames)
        return _read(source, span[: _LONGEST_GAP_SECONDS * file.samplerate], [] if job.template else gaps)


def inpaint_sound(path: Path, output: str, spans: Sequence[str], job: Job) -> None:
    if not spans:
        raise InputError(f"{path} is a sound: give its gap in seconds, as in --span 1.5:2.25")
    with _seekable(path) as file:
        rate, length = file.samplerate, file.frames
        container, encoding = sound_format(output, rate, file.channels)
        gaps = _merged([parse_span(span, rate, length) for span in spans])
        if max(map(len, gaps), default=0) > _LONGEST_GAP_SECONDS * rate:
            raise InputError(
                f"a gap is at most {_LONGEST_GAP_SECONDS} s long: for more, fit a model with cgcnn-train"
            )
        given = _users_template(file, gaps, job) if job.template or job.region else None
        fills = {}
        for gap in gaps:
            span = range(
                max(0, gap.start - _SEARCH_SECONDS * rate), min(length, gap.stop + _SEARCH_SECONDS * rate)
            )
            sound, known = _read(file, span, gaps)
            inside = range(gap.start - span.start, gap.stop - span.start)
            share = (len(gap) + rate) / sum(len(other) + rate for other in gaps)
            fills[gap] = fill_gap(sound, known, inside, given or (sound, known), rate, job, share)
        kept = next((e for e in _as_exact(file.subtype) if soundfile.check_format(container, e)), None)
        if kept is None:
            _log.info(f"{output} cannot hold the rest of the sound bit for bit, as WAV would")
        floats = file.subtype in ("FLOAT", "DOUBLE")
        write_sound(output, _patched(file, fills, floats), rate, file.channels, length, kept or encoding)


def _as_exact(encoding: str) -> list[str]:
    """The encodings that hold this one's samples."""
    return [encoding, *(["PCM_16"] if encoding in ("PCM_U8", "PCM_S8", "ULAW", "ALAW") else [])]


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
