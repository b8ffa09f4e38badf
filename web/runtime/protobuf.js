// Just enough of protobuf to read an ONNX file's metadata, which onnxruntime-web does not show.

/** The fields of a message, as [number, value]. Only length-delimited fields have a value: their bytes. */
export function* fields(bytes) {
  let at = 0;
  const varint = () => {
    for (let value = 0, scale = 1; at < bytes.length && scale < 2 ** 70; scale *= 128) {
      value += (bytes[at] & 127) * scale;
      if (bytes[at++] < 128) return value;
    }
    throw new RangeError("a number has no end");
  };
  while (at < bytes.length) {
    const tag = varint();
    const type = tag % 8;
    if (type === 0) {
      varint();
      continue;
    }
    const length = type === 2 ? varint() : { 1: 8, 5: 4 }[type];
    if (!(at + length <= bytes.length)) throw new RangeError("a field has no end");
    if (type === 2) yield [Math.floor(tag / 8), bytes.subarray(at, at + length)];
    at += length;
  }
}

/** The bytes of each field with that number. */
export const all = (bytes, wanted) =>
  [...fields(bytes)].filter(([number]) => number === wanted).map(([, value]) => value);

const decoder = new TextDecoder();
export const texts = (bytes, wanted) => all(bytes, wanted).map((value) => decoder.decode(value));

export function concat(arrays) {
  const joined = new Uint8Array(arrays.reduce((total, array) => total + array.length, 0));
  let at = 0;
  for (const array of arrays) {
    joined.set(array, at);
    at += array.length;
  }
  return joined;
}

/** Encode one length-delimited field. */
export function field(number, bytes) {
  const varint = (n) => (n < 128 ? [n] : [(n % 128) + 128, ...varint(Math.floor(n / 128))]);
  return concat([[...varint(number * 8 + 2), ...varint(bytes.length)], bytes]);
}
