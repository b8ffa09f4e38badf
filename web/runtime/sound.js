// Stretches and loops of a sound.

import { clamp, copy, span, split } from "./geometry.js";

const JOIN_SECONDS = 0.25;
const COLLAGE = { join: 0.05, search: 4 }; // seconds

/** Seconds as a number of samples. Ties go to the even number, as in the Python runtime. */
function samplesIn(seconds, rate) {
  const exact = seconds * Math.round(rate);
  return exact % 2 === 0.5 ? Math.floor(exact) : Math.round(exact);
}

/** The start and the stop of the stretch of that length around which both sounds are quietest. */
function quietest(a, b, channels, length) {
  const count = a.length / channels;
  if (count <= 3 * length) return [0, count];
  const total = new Float64Array(count);
  for (let i = channels, sum = 0; i < a.length; i++) {
    // Differences leave out the rumble, which would drown the events.
    sum += Math.fround(a[i] - a[i - channels]) ** 2 + Math.fround(b[i] - b[i - channels]) ** 2;
    total[Math.floor(i / channels)] = sum;
  }
  const power = (first) => total[first + 3 * length] - total[first];
  let best = 0;
  for (let first = 1; first < count - 3 * length; first++) if (power(first) < power(best)) best = first;
  return [best + length, best + 2 * length];
}

/** Fade `leaving` into `coming`, in place. The fade has constant power, however far the two are correlated. */
function crossFade(leaving, coming, channels) {
  const dot = (a, b) => leaving.reduce((total, _, i) => total + a[i] * b[i], 0);
  const power = Math.sqrt(dot(leaving, leaving) * dot(coming, coming) + 1e-60);
  const correlation = Math.max(-0.5, dot(leaving, coming) / power);
  const last = Math.max(1, leaving.length / channels - 1);
  leaving.forEach((value, i) => {
    const angle = (Math.floor(i / channels) / last) * (Math.PI / 2);
    const [out, into] = [Math.cos(angle), Math.sin(angle)];
    coming[i] = clamp((out * value + into * coming[i]) / Math.sqrt(1 + 2 * correlation * out * into), -1, 1);
  });
}

/**
 * Make a span of samples, as a Float32Array in the order (samples, channels). With `loop`, the end leads
 * into the beginning. `progress` is awaited with the share that is done.
 */
export async function samples(texture, time, { seed, steer, loop = false, progress } = {}) {
  const { channels, rate, tile, block, generator } = texture.spec;
  const recipe = { seed, steer, period: [loop ? time.size : 0] };
  const result = new Float32Array(time.size * channels.length);
  const parts = split([time], tile, block);
  for (const [index, part] of parts.entries()) {
    copy(part, await texture.run(part, recipe), part, result, [time]);
    await progress?.((index + 1) / parts.length);
  }
  if (!loop) return result;
  // What follows the loop's end fades into its beginning. A collage fades briefly, where little happens.
  const collage = generator === "collage";
  const reach = Math.min(time.size, samplesIn(collage ? COLLAGE.search : JOIN_SECONDS, rate));
  const after = await texture.run([span(time.start + BigInt(time.size), reach)], recipe);
  const fade = collage ? quietest(after, result, channels.length, samplesIn(COLLAGE.join, rate)) : [0, reach];
  const [from, to] = fade.map((sample) => sample * channels.length);
  result.set(after.subarray(0, from));
  crossFade(after.subarray(from, to), result.subarray(from, to), channels.length);
  return result;
}
