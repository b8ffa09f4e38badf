"""Bake what a shader reads, for one tile: the exemplar's maps, the places of the patches, and the tint."""

from dataclasses import dataclass

import numpy as np
from PIL import Image

from cgcnn.export.shader.collage import GRIDS, Array, Collage
from cgcnn.runtime.channels import has_alpha, white_of
from cgcnn.runtime.format.spec import Map, map_slices

PLACE_BIAS = 2
"""Added to every place, so that the shader can tell a table of floats from one of bytes, which end at 1."""


@dataclass(frozen=True)
class Output:
    """One result of the shader: a map, or a map's alpha."""

    name: str
    channels: range
    """Its channels of the model's output."""
    is_normal: bool = False

    @property
    def is_colour(self) -> bool:
        """Whether it is in sRGB, so that an engine needs it converted."""
        return self.name in ("colour", "albedo", "emission")


@dataclass(frozen=True)
class Layer:
    """Up to four channels that the shader mixes at once, as pixels * gain + tint * tint_gain + offset."""

    outputs: tuple[Output, ...]
    """These come in the order of their channels. In the first layer, the depth follows them."""
    pixels: Array
    tint: Array
    gain: Array
    tint_gain: Array
    offset: Array


@dataclass(frozen=True)
class Places:
    """For each cell, the corner of the patch that starts there, as one whole number."""

    numbers: Array
    """((y - first[0]) << shift) + x - first[1] + PLACE_BIAS."""
    first: tuple[int, ...]
    shift: int

    def as_bytes(self) -> Array:
        """One number a texel, low byte first. The top byte is inverted, so that the image is opaque."""
        return (self.numbers ^ 255 << 24).astype("<u4")[..., None].view(np.uint8)

    def as_floats(self) -> Array | None:
        """The numbers of all four patches that cover a cell. None if a float cannot hold each exactly."""
        four = np.stack([np.roll(self.numbers, back, (0, 1)) for back in GRIDS], -1)
        return four.astype(np.float32) if four.max() <= 2**24 else None


@dataclass(frozen=True)
class Baked:
    collage: Collage
    period: tuple[int, ...]
    places: Places
    layers: tuple[Layer, ...]

    @property
    def outputs(self) -> list[Output]:
        """List them in the order of the model's channels."""
        return sorted((o for layer in self.layers for o in layer.outputs), key=lambda o: o.channels.start)

    def textures(self) -> dict[str, Array]:
        """The images by the shader's names for them, in the order of its parameters."""
        images = {"places": self.places.as_bytes()}
        for number, layer in enumerate(self.layers):
            images |= {f"pixels{number}": layer.pixels, f"tint{number}": layer.tint}
        return images


def bake(collage: Collage, period: tuple[int, ...], seed: int) -> Baked:
    """`period` is the size of the tile, in whole patches."""
    corners = collage.corners(period, seed)
    first = corners.min((0, 1))
    y, x = np.moveaxis(corners - first, -1, 0)
    shift = int(x.max()).bit_length()
    places = Places((y << shift) + x + PLACE_BIAS, tuple(first.tolist()), shift)
    groups = _grouped(collage)
    return Baked(collage, period, places, tuple(_layer(collage, corners, g, g is groups[0]) for g in groups))


def _outputs(collage: Collage) -> list[Output]:
    spec, outputs = collage.spec, []
    count = len(spec.channels)
    for part, own in map_slices(spec.maps or [Map("colour" if count > 2 else "grey", count, spec.bit_depth)]):
        stop = own.stop - has_alpha(part.channels)
        outputs.append(Output(part.name, range(own.start, stop), part.is_normal))
        if stop < own.stop:
            outputs.append(Output(f"{part.name}_alpha" if spec.maps else "alpha", range(stop, own.stop)))
    return outputs


def _grouped(collage: Collage) -> list[list[Output]]:
    """Pack outputs of one bit depth into fours. The first group leaves a channel for the depth."""
    groups: list[list[Output]] = []

    def fits(output: Output, group: list[Output]) -> bool:
        used = sum(len(other.channels) for other in [*group, output]) + (group is groups[0])
        ours, theirs = (collage.planes[o.channels.start].dtype for o in (output, group[0]))
        return used <= 4 and ours == theirs

    for output in _outputs(collage):
        if group := next((group for group in groups if fits(output, group)), None):
            group.append(output)
        else:
            groups.append([output])
    return groups


def _layer(collage: Collage, corners: Array, outputs: list[Output], with_depth: bool) -> Layer:
    channels = [channel for output in outputs for channel in output.channels]
    planes = [collage.planes[channel] for channel in channels]
    dtype, white = planes[0].dtype, white_of(planes[0])
    if with_depth:
        depth = enlarged(collage.depth, collage.depth_stride, collage)
        planes.append(np.rint(depth * (white / 255)).astype(dtype))
    tint = _tint(collage, corners, channels)
    offset, span = tint.min((0, 1)), np.ptp(tint, (0, 1))
    stored = np.rint((tint - offset) * (white / np.maximum(span, 1e-6))).astype(dtype)
    gain, tint_gain, offset = (np.pad(x, (0, 4 - len(x))) for x in (collage.gains[channels], span, offset))
    return Layer(tuple(outputs), _image(np.stack(planes, -1)), _image(stored), gain, tint_gain, offset)


def _image(values: Array) -> Array:
    """Two channels become RGB, since engines disagree on where the alpha of a grey image goes."""
    return np.pad(values, ((0, 0), (0, 0), (0, 1))) if values.shape[-1] == 2 else values


def enlarged(plane: Array, factor: int, collage: Collage) -> Array:
    """Interpolate samples that lie `factor` pixels apart to the size of the stored exemplar."""
    for axis, wraps in enumerate(collage.wraps):
        plane = plane.take(np.arange(-1, plane.shape[axis] + 1), axis, mode="wrap" if wraps else "clip")
    height, width = collage.size
    area = (1, 1, 1 + width / factor, 1 + height / factor)
    image = Image.fromarray(plane.astype(np.float32))
    return np.asarray(image.resize((width, height), Image.Resampling.BILINEAR, area))


def _tint(collage: Collage, corners: Array, channels: list[int]) -> Array:
    """The tint at each knot of the tile. Each patch gives most at its centre, and nothing at its rim."""
    source, stride = collage.tint[..., channels], collage.tint_stride
    rows, columns = (
        np.arange(0, count * cell, collage.tint_knots) for count, cell in zip(corners.shape, collage.cell)
    )
    tint = np.zeros((len(rows), len(columns), len(channels)), np.float32)
    for back in GRIDS:
        knots = np.ix_(rows, columns)
        starts = np.roll(corners, back, (0, 1))[knots[0] // collage.cell[0], knots[1] // collage.cell[1]]
        share, nearest = np.ones(()), []
        for axis, (cell, size, wraps) in enumerate(zip(collage.cell, collage.size, collage.wraps)):
            inside = knots[axis] % cell + back[axis] * cell
            share = share * np.sin(np.pi * inside / (2 * cell)) ** 2
            at, count = starts[..., axis] + inside, source.shape[axis]
            index = ((at % size if wraps else at) + stride // 2) // stride
            nearest.append(index % count if wraps else index.clip(0, count - 1))
        tint += source[tuple(nearest)] * share.astype(np.float32)[..., None]
    return tint
