"""cgcnn-run for a sound."""

from cgcnn.runtime.checks import duration
from cgcnn.runtime.cli.job import RenderJob
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.inputs.mix import Mix, keyframes
from cgcnn.runtime.textures.sound import SoundTexture
from cgcnn.runtime.writers.sound import BLOCK, play_sound, write_sound

_SECONDS = 30


def render_sound(job: RenderJob, texture: SoundTexture, target: str) -> str:
    seconds = job.length(_SECONDS)
    length = None if seconds is None else duration(seconds, texture.rate)
    mix: Mix | None = job.mix[0] if job.mix else None
    if job.mix and job.mix[1:]:
        if seconds is None:
            raise InputError("a mix that glides needs a length: give --seconds")
        mix = keyframes(job.mix, job.start, seconds)
    blocks = texture.blocks(
        BLOCK, seed=job.seed, start=job.start, seconds=seconds, loop=job.loop, mix=mix, density=job.density
    )
    blocks = job.metered(texture, blocks, length, len)
    if job.play:
        play_sound(blocks, texture.rate, len(texture.channels))
    else:
        write_sound(target, blocks, texture.rate, len(texture.channels), length, loop=job.loop)
    return target
