// A picture of a sound, for the page and for thumbnails.

import { clamp } from "./geometry.js";

const WINDOW = 1024;
const LOWEST_HERTZ = 80;
const DECIBELS = { darkest: -100, brightest: -35 };
const COLOURS = [
  [13, 15, 22],
  [35, 44, 94],
  [32, 122, 140],
  [226, 172, 88],
  [255, 246, 224],
];
const COSINES = Float64Array.from({ length: WINDOW }, (_, i) => Math.cos((2 * Math.PI * i) / WINDOW));

/** The Fourier transform of one window, in place, with its output in bit-reversed order. */
function transform(real, imaginary) {
  for (let half = WINDOW / 2; half >= 1; half /= 2) {
    for (let a = 0; a < WINDOW; a++) {
      if (a & half) continue;
      const b = a + half;
      const turn = ((a & (half - 1)) * WINDOW) / (2 * half);
      const cos = COSINES[turn];
      const sin = COSINES[turn + WINDOW / 4];
      const x = real[a] - real[b];
      const y = imaginary[a] - imaginary[b];
      real[a] += real[b];
      imaginary[a] += imaginary[b];
      real[b] = x * cos - y * sin;
      imaginary[b] = x * sin + y * cos;
    }
  }
}

const PLACES = Array.from({ length: WINDOW }, (_, bin) =>
  Number.parseInt([...(bin + WINDOW).toString(2).slice(1)].reverse().join(""), 2),
);

function colour(decibels) {
  const share = clamp((decibels - DECIBELS.darkest) / (DECIBELS.brightest - DECIBELS.darkest), 0, 0.999);
  const place = share * (COLOURS.length - 1);
  const [low, high] = COLOURS.slice(Math.floor(place));
  return low.map((value, c) => value + (place % 1) * (high[c] - value));
}

/** RGBA pixels of the first channel's spectrum. Time runs to the right, and pitch upwards. */
export function spectrogram(samples, { channels, rate }, width, height) {
  const length = samples.length / channels.length;
  const rgba = new Uint8ClampedArray(width * height * 4).fill(255);
  const lowest = (LOWEST_HERTZ / rate) * WINDOW;
  const edge = (row) => lowest * (WINDOW / 2 / lowest) ** (row / height);
  for (let x = 0; x < width; x++) {
    const first = Math.round((x * Math.max(0, length - WINDOW)) / Math.max(1, width - 1));
    const real = COSINES.map(
      (cos, i) => ((1 - cos) * (samples[(first + i) * channels.length] ?? 0)) / WINDOW,
    );
    const imaginary = new Float64Array(WINDOW);
    transform(real, imaginary);
    const power = (bin) => real[PLACES[bin]] ** 2 + imaginary[PLACES[bin]] ** 2;
    for (let row = 0; row < height; row++) {
      const [from, to] = [edge(row), edge(row + 1)];
      let most = (1 - (from % 1)) * power(Math.floor(from)) + (from % 1) * power(Math.floor(from) + 1);
      for (let bin = Math.ceil(from); bin < to; bin++) most = Math.max(most, power(bin));
      rgba.set(colour(10 * Math.log10(most + 1e-20)), ((height - 1 - row) * width + x) * 4);
    }
  }
  return rgba;
}
