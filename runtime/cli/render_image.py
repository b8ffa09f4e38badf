"""cgcnn-run for an image or a material."""

from cgcnn.runtime.cli.job import Array, RenderJob
from cgcnn.runtime.errors import InputError
from cgcnn.runtime.inputs.guide import load_guide
from cgcnn.runtime.textures.image import ImageTexture
from cgcnn.runtime.writers.content import Content
from cgcnn.runtime.writers.image import write_image
from cgcnn.runtime.writers.material import write_material

_SIDE = 1024


def size_for(job: RenderJob, texture: ImageTexture, guide: Array | None) -> tuple[int, int]:
    """The output's width and height. By default a photo keeps its size, and a small map is enlarged."""
    if job.size or guide is None or texture.spec.guide is None:
        return job.size or (_SIDE, _SIDE)
    height, width = guide.shape[:2]
    scale = 1 if texture.spec.guide.kind == "picture" else max(1, _SIDE / max(height, width))
    return round(scale * width), round(scale * height)


def render_image(job: RenderJob, texture: ImageTexture, target: str) -> str:
    if job.mix and job.mix[1:]:
        raise InputError("only a sound's mix can glide: give one list of weights, or a map with --guide")
    guide = load_guide(texture.spec, job.guide) if job.guide else None
    width, height = size_for(job, texture, guide)
    bands = texture.bands(
        width,
        height,
        seed=job.seed,
        origin=job.origin,
        tile=job.tile,
        lod=job.lod,
        guide=guide,
        guide_area=job.guide_area,
        mix=job.mix[0] if job.mix else None,
    )
    bands = job.metered(texture, bands, height, len)
    if texture.maps:
        paths = write_material(target, bands, height, width, texture, job.pack, job.normal, job.floats)
        return ", ".join(map(str, paths))
    channels = len(texture.channels)
    content = Content("data" if channels == 1 else "colour", ranges=texture.spec.ranges, floats=job.floats)
    write_image(target, bands, (height, width, channels), texture.dtype, None, content)
    return target
