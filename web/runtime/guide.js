// The guide input. A "steer" is a function that gives this input's bytes for a box of cells.

import { clamp, volume } from "./geometry.js";

/** Round as the Python runtime does, with ties to even, and limit to a byte. */
const toBytes = (values) => Uint8Array.from(Uint8ClampedArray.from(values));

/** Only the ratios of a blend's weights count, so the largest becomes 255. */
export const mixBytes = (weights) => toBytes(weights.map((w) => (w / Math.max(...weights)) * 255));
export const densityBytes = (density) => toBytes([64 * density]);

/** The bytes of a cell where the user gives no guide. */
export const unguided = ({ kind, names }) =>
  names.map(() => ({ weights: 255, picture: 0, density: 64 })[kind]);

/** Give every cell the same bytes. */
export function constant(values) {
  return (cells) => {
    const bytes = new Uint8Array(volume(cells) * values.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = values[i % values.length];
    return bytes;
  };
}

/** Multiply the colours of RGBA pixels by their alpha, as a style takes them. */
export const premultiplied = (rgba) =>
  Uint8Array.from(rgba, (value, i) => (i % 4 === 3 ? value : (value * rgba[i | 3]) / 255));

/** Shrink the middle axis of (outer, length, inner) to `size` with a triangle filter. */
function shrinkAxis(data, length, inner, size) {
  if (size === length) return data;
  const [outer, scale] = [data.length / length / inner, length / size];
  const result = new Uint8Array(outer * size * inner);
  for (let i = 0; i < size; i++) {
    const centre = (i + 0.5) * scale;
    const first = Math.max(0, Math.round(centre - scale));
    const count = Math.min(length, Math.round(centre + scale)) - first;
    const weights = Array.from({ length: count }, (_, k) => 1 - Math.abs(first + k + 0.5 - centre) / scale);
    const total = weights.reduce((a, b) => a + b);
    for (let o = 0; o < outer; o++) {
      for (let c = 0; c < inner; c++) {
        let sum = 0;
        for (let k = 0; k < count; k++) sum += weights[k] * data[(o * length + first + k) * inner + c];
        result[(o * size + i) * inner + c] = sum / total + 0.5;
      }
    }
  }
  return result;
}

/**
 * Stretch an image {data, width, height} over the box `area` of the output, for an input of that stride.
 * Beyond the area the image wraps, or its edge continues.
 */
export function stretched(image, area, stride, wraps) {
  const channels = image.data.length / image.width / image.height;
  const have = [image.height, image.width].map((n, i) => Math.min(n, Math.ceil(area[i].size / stride[i])));
  const narrow = shrinkAxis(image.data, image.width, channels, have[1]);
  const data = shrinkAxis(narrow, image.height, have[1] * channels, have[0]);
  const taps = ({ start, size }, axis) => {
    const [n, step] = [have[axis], stride[axis]];
    const offset = Number(start * BigInt(step) - area[axis].start);
    const index = (at) => (wraps ? ((at % n) + n) % n : clamp(at, 0, n - 1));
    return Array.from({ length: size }, (_, i) => {
      const place = ((offset + (i + 0.5) * step) * n) / area[axis].size - 0.5;
      const below = Math.floor(place);
      return [index(below), index(below + 1), place - below];
    });
  };
  const value = (y, x, c) => data[(y * have[1] + x) * channels + c];
  const between = (a, b, share) => a + share * (b - a);
  return (cells) => {
    const [rows, columns] = cells.map(taps);
    const bytes = new Uint8Array(volume(cells) * channels);
    let at = 0;
    for (const [top, bottom, down] of rows) {
      for (const [left, right, across] of columns) {
        for (let c = 0; c < channels; c++) {
          const onLeft = between(value(top, left, c), value(bottom, left, c), down);
          const onRight = between(value(top, right, c), value(bottom, right, c), down);
          bytes[at++] = between(onLeft, onRight, across) + 0.5;
        }
      }
    }
    return bytes;
  };
}
