// The graph's inputs as functions of seed and position, after docs/format.md.
// A box is a list of {start, size}, one for each axis: start is a BigInt and size a number.

const u64 = (x) => BigInt.asUintN(64, x);

export function absorb(state, value) {
  let x = u64(state + (value + 1n) * 0x9e3779b97f4a7c15n);
  x = u64((x ^ (x >> 30n)) * 0xbf58476d1ce4e5b9n);
  x = u64((x ^ (x >> 27n)) * 0x94d049bb133111ebn);
  return x ^ (x >> 31n);
}

export const volume = (box) => box.reduce((product, axis) => product * axis.size, 1);

export function noise(seed, index, cells, channels) {
  const words = channels / 8;
  const bytes = new Uint8Array(volume(cells) * channels);
  const view = new DataView(bytes.buffer);
  let offset = 0;
  const fill = (state, [{ start, size }, ...inner]) => {
    if (inner.length) {
      for (let i = 0; i < size; i++) fill(absorb(state, start + BigInt(i)), inner);
      return;
    }
    let value = start * BigInt(words);
    for (let i = 0; i < size * words; i++, offset += 8) view.setBigUint64(offset, absorb(state, value++), true);
  };
  fill(absorb(absorb(0n, seed), BigInt(index)), cells);
  return bytes;
}

export function waves(seed, fundamentals, harmonics, cells, stride) {
  const values = new Float32Array(volume(cells) * 2 * harmonics.length);
  const key = absorb(absorb(0n, seed), -1n);
  harmonics.forEach((weights, h) => {
    const sum = (term) => weights.reduce((total, weight, k) => total + BigInt(weight) * term(k), 0n);
    const steps = stride.map((s, axis) => BigInt(s) * sum((k) => BigInt(Math.trunc(fundamentals[k][axis] * 2 ** 64))));
    let offset = 2 * h;
    const fill = (phase, axis) => {
      if (axis < cells.length) {
        const { start, size } = cells[axis];
        for (let i = 0; i < size; i++) fill(u64(phase + steps[axis] * (start + BigInt(i))), axis + 1);
        return;
      }
      const angle = (2 * Math.PI * Number(phase)) / 2 ** 64;
      values[offset] = Math.cos(angle);
      values[offset + 1] = Math.sin(angle);
      offset += 2 * harmonics.length;
    };
    fill(sum((k) => absorb(key, BigInt(k))), 0);
  });
  return values;
}
