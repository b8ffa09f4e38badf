// Windows of an image or a video: tiled, looped and made smaller as the Python runtime does it.

import { clamp, copy, gcd, roundUp, sizes, span, split, volume } from "./geometry.js";
import { renormalise, shrink, sourceSpan, squeeze } from "./resample.js";
import { mapsOf } from "./spec.js";

/**
 * The period to make, from which the one that was asked for is resampled. A noise model takes the next
 * multiple of its `wrap`. A collage takes the multiple that changes the scale least.
 */
export function wrappingPeriod(spec, period) {
  return period.map((length, axis) => {
    const above = roundUp(length, spec.wrap[axis]);
    const below = above - spec.wrap[axis];
    return spec.generator === "collage" && length ** 2 < above * below ? below : above;
  });
}

/** The halvings of the smallest stored level that `lod` can be made from. The model itself has 0. */
export const levelFor = (levels, lod) => Math.max(0, ...levels.filter((n) => n <= lod));

async function paint(source, part, { seed, steer, factors, period, made }) {
  const { spec } = source;
  const box = part.map(({ start, size }, i) => span(start * BigInt(factors[i]), size * factors[i]));
  const read = box.map((axis, i) => (period[i] === made[i] ? axis : sourceSpan(axis, period[i], made[i])));
  const shape = [...sizes(read), spec.channels.length];
  const white = 2 ** spec.bitDepth - 1;
  const raw = await source.run(read, { seed, steer, period: made });
  const plain = white === 255 ? raw : raw.map((x) => x * white);
  let data = plain;
  box.forEach((target, axis) => {
    if (period[axis] === made[axis]) return;
    data = squeeze(data, shape, axis, target, period[axis], made[axis]);
    shape[axis] = target.size;
  });
  if (factors.at(-1) > 1) data = shrink(data, shape, factors.at(-1));
  for (const { name, first, channels } of data === plain ? [] : mapsOf(spec)) {
    if (/^normal(_dx)?$/.test(name) && channels >= 3) renormalise(data, shape.at(-1), first, white);
  }
  if (white === 255) return data === raw ? raw : new Uint8ClampedArray(data);
  return data.map((x) => Math.round(clamp(x, 0, white)));
}

/**
 * Make a box of pixels, as a Uint8Array or a Uint16Array in the order (*box, channels). The box and the
 * `period` count pixels that are `lod` halvings smaller. `progress` is awaited with the share that is done.
 */
export async function pixels(
  texture,
  box,
  { seed, steer, period = box.map(() => 0), lod = 0, progress } = {},
) {
  const halvings = levelFor(texture.levels, lod);
  const source = halvings ? await texture.level(halvings) : texture;
  const { spec } = source;
  const factors = box.map((_, axis) => (axis < box.length - 2 ? 1 : 2 ** (lod - halvings)));
  const wanted = period.map((length, axis) => length * factors[axis]);
  const made = wrappingPeriod(spec, wanted);
  const longest = spec.tile.map((n, i) => {
    const squeezed = Math.max(1, Math.floor((made[i] || 1) / (wanted[i] || 1)));
    return Math.max(1, Math.floor(n / factors[i] / squeezed));
  });
  const joints = longest.map((n, axis) => gcd(n, spec.block[axis]));
  const parts = split(box, longest, joints);
  const result = new (spec.bitDepth === 8 ? Uint8Array : Uint16Array)(volume(box) * spec.channels.length);
  for (const [index, part] of parts.entries()) {
    copy(part, await paint(source, part, { seed, steer, factors, period: wanted, made }), part, result, box);
    await progress?.((index + 1) / parts.length);
  }
  return result;
}

/** One of `mapsOf(spec)` at its own depth, from pixels that have `stride` channels. */
export function takeMap(data, stride, { first, channels, depth }) {
  const result = new (depth === 8 ? Uint8Array : Uint16Array)((data.length / stride) * channels);
  const scale = result.BYTES_PER_ELEMENT < data.BYTES_PER_ELEMENT ? 1 / 257 : 1;
  for (let from = first, to = 0; to < result.length; from += stride) {
    for (let c = 0; c < channels; c++) result[to++] = data[from + c] * scale + 0.5;
  }
  return result;
}

/** One of `mapsOf(spec)` as 8-bit RGBA, from pixels that have `stride` channels. */
export function toRgba(data, stride, { first, channels }) {
  const rgba = new Uint8ClampedArray((data.length / stride) * 4);
  const scale = data.BYTES_PER_ELEMENT === 1 ? 1 : 1 / 257;
  const step = channels > 2 ? 1 : 0;
  for (let from = first, to = 0; to < rgba.length; from += stride, to += 4) {
    for (let c = 0; c < 3; c++) rgba[to + c] = data[from + c * step] * scale;
    rgba[to + 3] = channels % 2 ? 255 : data[from + channels - 1] * scale;
  }
  return rgba;
}
