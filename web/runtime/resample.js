// Bring pixels to the size that was asked for. Arrays are flat, and a shape ends with the channels.

import { floorDiv, product, span } from "./geometry.js";

const LOBES = 8;
const sinc = (x) => (x ? Math.sin(Math.PI * x) / (Math.PI * x) : 1);

/** What `squeeze` reads to make a span, when `made` samples become `wanted`. */
export function sourceSpan({ start, size }, wanted, made) {
  const reach = Math.ceil(LOBES * Math.max(1, made / wanted)) + 1;
  const [first, last] = [start, start + BigInt(size)].map((at) => floorDiv(at * BigInt(made), wanted));
  return span(first - BigInt(reach), Number(last - first) + 2 * reach);
}

/** Lanczos resampling along one axis, on which `data` holds the `sourceSpan` of `target`. */
export function squeeze(data, shape, axis, target, wanted, made) {
  const [outer, length, inner] = [product(shape.slice(0, axis)), shape[axis], product(shape.slice(axis + 1))];
  const [scale, width] = [made / wanted, Math.max(1, made / wanted)];
  const read = sourceSpan(target, wanted, made);
  const offset = Number(target.start * BigInt(made) - read.start * BigInt(wanted)) / wanted;
  const result = new Float32Array(outer * target.size * inner);
  for (let i = 0; i < target.size; i++) {
    const centre = offset + (i + 0.5) * scale - 0.5;
    const first = Math.max(0, Math.ceil(centre - LOBES * width));
    const count = Math.min(length, Math.ceil(centre + LOBES * width)) - first;
    const distances = Array.from({ length: count }, (_, k) => (first + k - centre) / width);
    const weights = distances.map((d) => sinc(d) * sinc(d / LOBES));
    const total = weights.reduce((a, b) => a + b);
    for (let o = 0; o < outer; o++) {
      const to = (o * target.size + i) * inner;
      for (let k = 0; k < count; k++) {
        const weight = weights[k] / total;
        const from = (o * length + first + k) * inner;
        for (let c = 0; c < inner; c++) result[to + c] += weight * data[from + c];
      }
    }
  }
  return result;
}

/** The mean of each square of that side. */
export function shrink(data, shape, side) {
  const [width, channels] = shape.slice(-2);
  const result = new Float32Array(data.length / side ** 2);
  const share = side ** -2;
  for (let row = 0, from = 0; from < data.length; row++) {
    const first = (Math.floor(row / side) * width) / side;
    for (let x = 0; x < width; x++) {
      const to = (first + Math.floor(x / side)) * channels;
      for (let c = 0; c < channels; c++) result[to + c] += share * data[from++];
    }
  }
  return result;
}

/** Give unit length again to the normals that begin at the channel `first`. `white` stands for 1. */
export function renormalise(data, channels, first, white) {
  const half = white / 2;
  for (let at = first; at < data.length; at += channels) {
    const scale = half / (Math.hypot(data[at] - half, data[at + 1] - half, data[at + 2] - half) + 1e-6);
    for (let c = at; c < at + 3; c++) data[c] = half + (data[c] - half) * scale;
  }
}
