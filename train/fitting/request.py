"""Choose the generator from the options and the exemplar's header, and read the exemplar to suit it.

Nothing here imports torch, so a command can refuse bad input at once.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace

from cgcnn.runtime.errors import InputError
from cgcnn.train.exemplars.framing import largest_size
from cgcnn.train.exemplars.options import ReadOptions
from cgcnn.train.exemplars.pixels import Pixels
from cgcnn.train.exemplars.read import Exemplar, Given, check_header, read_exemplar
from cgcnn.train.exemplars.sound import Recording
from cgcnn.train.settings import Settings

_log = logging.getLogger("cgcnn")
_SMALLEST_COLLAGE = 128  # pixels a side: a smaller exemplar has too few places to choose from
_SHORTEST_PERIOD = 4


def _option_needing_noise(settings: Settings, blend: bool) -> str | None:
    if blend:
        return "blend=True"
    if settings.method != "cgcnn":
        return f'method="{settings.method}"'
    return 'preset="paper"' if settings.preset == "paper" else None


def choose_generator(
    sources: Sequence[Given], settings: Settings, reading: ReadOptions, resumed: bool = False
) -> tuple[str, str]:
    """Return "collage" or "noise", and the reason. What that generator cannot take is refused.

    For a sound, "auto" stays as it is, since its samples decide.
    """
    header, *_ = (check_header(source, reading) for source in sources)
    option, wanted = _option_needing_noise(settings, len(sources) > 1), settings.generator
    if settings.period is not None and (header.medium != "image" or option):
        clash = f", and not with {option}" if option else ""
        raise InputError(f"period= is for one image or material{clash}: leave it out")
    for n, side in zip(settings.period or (), header.shape[::-1]):
        if n > side / 2:
            raise InputError(
                f"the exemplar must hold at least two periods: give period= up to {side // 2}, not {n:g}"
            )
    scale = (settings.size or min(header.shape)) / max(1, min(header.shape))
    if any(0 < n * scale < _SHORTEST_PERIOD for n in settings.period or ()):
        raise InputError(f"that period is too fine: give period= of {_SHORTEST_PERIOD / scale:.0f} or more")
    if wanted == "noise":
        return wanted, "as was asked"
    if option and wanted == "collage":
        raise InputError(f'{option} needs the noise generator: leave out that or generator="collage"')
    if option:
        return "noise", f"since {option} needs it"
    if header.medium == "sound":
        return wanted, "as was asked"
    side = min(settings.size or min(header.shape), largest_size(header.shape))
    if wanted == "collage":
        if not resumed:  # "auto" may have begun it, and scaled it down
            check_header(sources[0], replace(reading, full_size=True))
        return wanted, "as was asked"
    if side < _SMALLEST_COLLAGE:
        return "noise", f"since a collage needs an exemplar of {_SMALLEST_COLLAGE} pixels a side"
    return "collage", "which keeps whole shapes and fine detail"


def read_exemplars(
    sources: Sequence[Given], settings: Settings, reading: ReadOptions, resumed: bool = False
) -> tuple[list[Exemplar], Settings]:
    """Return the exemplars, and the settings with the generator that was chosen."""
    generator, reason = choose_generator(sources, settings, reading, resumed)
    reason = "as the checkpoint does" if resumed else reason
    if generator == "collage":
        reading, header = replace(reading, full_size=True), check_header(sources[0], reading)
        if header.medium == "image" and (reading.size or min(header.shape)) > largest_size(header.shape):
            reading = replace(reading, size=largest_size(header.shape))
    elif settings.method != "cgcnn" or settings.preset == "paper":
        reading = replace(reading, legacy=True)  # these take no materials, so a normal map is a plain image
    exemplars = [_with_period(read_exemplar(source, reading), settings.period) for source in sources]
    if isinstance(sound := exemplars[0].content, Recording) and generator != "noise":
        from cgcnn.train.sound_collage import choice  # its imports would delay the refusal of bad input

        if generator == "auto":
            generator, reason = choice.generator_for(sound.samples, sound.rate)
        else:
            choice.check_long_enough(sound.samples, sound.rate)
    held = (
        " The model will hold its exemplar, whose licence then applies to it."
        if generator == "collage"
        else ""
    )
    _log.info(f"using the {generator} generator, {reason}.{held}".rstrip("."))
    return exemplars, replace(settings, generator=generator)


def _with_period(exemplar: Exemplar, period: tuple[float, float] | None) -> Exemplar:
    pixels = exemplar.content
    if period is None or not isinstance(pixels, Pixels):
        return exemplar
    width, height = (n * pixels.scale for n in period)
    return replace(exemplar, content=replace(pixels, period=(width, height)))
