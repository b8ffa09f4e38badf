/** The bytes of a PCM WAV file, at the depth that the model asks for. */
export function wav(samples, { channels, rate, bitDepth }) {
  const [width, full] = [bitDepth / 8, 2 ** (bitDepth - 1)];
  const length = samples.length * width;
  const bytes = new Uint8Array(44 + length + (length % 2));
  let at = 0;
  const number = (value, size) => {
    for (let i = 0; i < size; i++) bytes[at++] = value >> (8 * i);
  };
  const text = (letters) => {
    for (const letter of letters) number(letter.charCodeAt(0), 1);
  };
  text("RIFF");
  number(bytes.length - 8, 4);
  text("WAVEfmt ");
  number(16, 4);
  number(1, 2); // integer PCM
  number(channels.length, 2);
  number(Math.round(rate), 4);
  number(Math.round(rate) * channels.length * width, 4);
  number(channels.length * width, 2);
  number(bitDepth, 2);
  text("data");
  number(length, 4);
  for (const sample of samples) number(Math.min(full - 1, Math.round(sample * full)), width);
  return bytes;
}
