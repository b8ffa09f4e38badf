// Boxes of integer coordinates on the axes (t), (y, x) or (t, y, x).
// A box is a list of spans {start, size}. A start is a BigInt, so that it is exact at any distance.

export const span = (start, size) => ({ start: BigInt(start), size });
export const product = (numbers) => numbers.reduce((total, n) => total * n, 1);
export const sizes = (box) => box.map(({ size }) => size);
export const volume = (box) => product(sizes(box));
export const roundUp = (n, multiple) => Math.ceil(n / multiple) * multiple;
// biome-ignore lint/complexity/useMathMinMax: Math.min takes no BigInt.
export const clamp = (n, least, most) => (n < least ? least : n > most ? most : n);
export const gcd = (a, b) => (b ? gcd(b, a % b) : a);

/** The remainder of a BigInt, from 0 up. */
export const mod = (n, divisor) => ((n % BigInt(divisor)) + BigInt(divisor)) % BigInt(divisor);
export const floorDiv = (n, divisor) => (n - mod(n, divisor)) / BigInt(divisor);

/** The smallest box of whole blocks around this one. */
export function align(box, block) {
  return box.map(({ start, size }, axis) => {
    const before = mod(start, block[axis]);
    return span(start - before, roundUp(size + Number(before), block[axis]));
  });
}

/** Cut a span into nearly equal pieces that meet on multiples of `block`. */
export function cut({ start, size }, longest, block) {
  const before = Number(mod(start, block));
  const blocks = Math.ceil((before + size) / block);
  const count = Math.ceil(blocks / Math.max(1, Math.floor(longest / block)));
  const edge = (i) => clamp(block * Math.floor((blocks * i) / count) - before, 0, size);
  return Array.from({ length: count }, (_, i) => span(start + BigInt(edge(i)), edge(i + 1) - edge(i)));
}

/** Cut a box into parts of at most the size `longest`, in row-major order. */
export function split(box, longest, block) {
  return box.reduce(
    (parts, whole, axis) => {
      const pieces = cut(whole, longest[axis], block[axis]);
      return parts.flatMap((part) => pieces.map((piece) => [...part, piece]));
    },
    [[]],
  );
}

/** Copy `part` between two flat arrays of the shape (*box, channels), whose boxes both contain it. */
export function copy(part, source, sourceBox, target, targetBox) {
  const channels = source.length / volume(sourceBox);
  const walk = (axis, outerFrom, outerTo) => {
    const { start, size } = part[axis];
    const from = outerFrom * sourceBox[axis].size + Number(start - sourceBox[axis].start);
    const to = outerTo * targetBox[axis].size + Number(start - targetBox[axis].start);
    if (axis < part.length - 1) for (let i = 0; i < size; i++) walk(axis + 1, from + i, to + i);
    else target.set(source.subarray(from * channels, (from + size) * channels), to * channels);
  };
  walk(0, 0, 0);
}
