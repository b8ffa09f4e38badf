// The graph's inputs as pure functions of seed and position (docs/format.md).
// A period has an entry for each axis: the length at which that axis wraps, or 0 where it is endless.

import { mod, sizes, volume } from "./geometry.js";
import { constant, unguided } from "./guide.js";
import { cellsOf } from "./spec.js";

const u64 = (x) => BigInt.asUintN(64, x);

function absorb(state, value) {
  let x = u64(state + (value + 1n) * 0x9e3779b97f4a7c15n);
  x = u64((x ^ (x >> 30n)) * 0xbf58476d1ce4e5b9n);
  x = u64((x ^ (x >> 27n)) * 0x94d049bb133111ebn);
  return x ^ (x >> 31n);
}

function coordinates({ start, size }, wrap) {
  return Array.from({ length: size }, (_, i) => (wrap ? mod(start + BigInt(i), wrap) : start + BigInt(i)));
}

/** Visit the grid of these axes in row-major order, and fold each point's coordinates into a value. */
function walk(axes, first, step, visit, axis = 0) {
  if (axis === axes.length) visit(first);
  else for (const at of axes[axis]) walk(axes, step(first, at, axis), step, visit, axis + 1);
}

/** Uniform bytes, eight to a hash. `wrap` is in cells. */
export function noise(seed, stream, cells, channels, wrap = []) {
  const words = channels / 8;
  const axes = cells.map((axis, i) => coordinates(axis, wrap[i]));
  const row = axes
    .pop()
    .flatMap((c) => Array.from({ length: words }, (_, j) => c * BigInt(words) + BigInt(j)));
  const values = BigUint64Array.from(row);
  const view = new DataView(new ArrayBuffer(volume(cells) * channels));
  let at = 0;
  walk(axes, absorb(absorb(0n, seed), BigInt(stream)), absorb, (state) => {
    for (let i = 0; i < values.length; i++, at += 8) view.setBigUint64(at, absorb(state, values[i]), true);
  });
  return new Uint8Array(view.buffer);
}

/** Cycles a sample in units of 2^-64. On an axis that wraps, whole cycles fit the period. */
function phaseStep(frequency, length) {
  if (!length) return BigInt(Math.trunc(frequency * 2 ** 64));
  return (BigInt(Math.floor(frequency * length + 0.5)) << 64n) / BigInt(length);
}

/** Call `put` with the index and the phase of each harmonic at each cell. */
function eachPhase(fundamentals, { harmonics, stride }, axes, period, origin, put) {
  harmonics.forEach((weights, harmonic) => {
    const sum = (term) => weights.reduce((total, weight, k) => total + BigInt(weight) * term(k), 0n);
    const steps = stride.map(
      (n, axis) => BigInt(n) * sum((k) => phaseStep(fundamentals[k][axis], period[axis])),
    );
    const advance = (phase, at, axis) => u64(phase + steps[axis] * at);
    let cell = 0;
    walk(axes, sum(origin), advance, (phase) => put(cell++ * harmonics.length + harmonic, phase));
  });
}

/** The cosine and the sine of each harmonic's phase. */
export function waves(seed, fundamentals, input, cells, period = []) {
  const values = new Float32Array(volume(cells) * 2 * input.harmonics.length);
  const key = absorb(absorb(0n, seed), -1n);
  const axes = cells.map((axis) => coordinates(axis, 0));
  const origin = (k) => absorb(key, BigInt(k));
  eachPhase(fundamentals, input, axes, period, origin, (index, phase) => {
    const angle = (2 * Math.PI * Number(phase >> 40n)) / 2 ** 24;
    values[2 * index] = Math.cos(angle);
    values[2 * index + 1] = Math.sin(angle);
  });
  return values;
}

/** Each harmonic's phase in units of 2^-16 turns. No seed shifts it. */
export function phases(fundamentals, input, cells, period = []) {
  const values = new Int32Array(volume(cells) * input.harmonics.length);
  const axes = cells.map((axis, i) => coordinates(axis, Math.floor((period[i] ?? 0) / input.stride[i])));
  const origin = () => 0n;
  eachPhase(fundamentals, input, axes, period, origin, (index, phase) => {
    values[index] = Number(phase >> 48n);
  });
  return values;
}

/** For each block, the cell of size `wrap` that it lies in on each axis, then its place in that cell. */
export function positions(cells, stride, wrap) {
  const counts = wrap.map((length, axis) => length / stride[axis]);
  const axes = cells.map(({ start, size }, axis) => {
    const first = Number(mod(start, counts[axis]));
    return Array.from({ length: size }, (_, i) => first + i);
  });
  const values = [];
  const append = (block, at) => [...block, at];
  walk(axes, [], append, (block) => {
    values.push(...block.map((n, axis) => Math.floor(n / counts[axis])));
    values.push(...block.map((n, axis) => n % counts[axis]));
  });
  return Int32Array.from(values);
}

/** The `name`, `data` and `shape` of everything that the graph needs to make a box of whole blocks. */
export function graphInputs(spec, box, { seed = 0n, period = [], steer }) {
  return spec.inputs.map((input, stream) => {
    const cells = cellsOf(spec, input, box);
    const wrap = period.map((length, axis) => Math.ceil(length / input.stride[axis]));
    const makers = {
      noise: () => noise(seed, stream, cells, input.channels, wrap),
      waves: () => waves(seed, spec.fundamentals, input, cells, period),
      phases: () => phases(spec.fundamentals, input, cells, period),
      position: () => positions(cells, input.stride, spec.wrap),
      guide: () => (steer ?? constant(unguided(spec.guide)))(cells),
    };
    return { name: input.name, data: makers[input.kind](), shape: [...sizes(cells), input.channels] };
  });
}
