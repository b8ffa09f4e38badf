// The page's state, and how the address holds it.

import { PlayerError } from "../runtime/errors.js";

export const FARTHEST = 2n ** 62n;
export const LATEST = 1e9; // seconds
export const DENSEST = 4;

function whole(text, name, least, most, range) {
  const value = /^[-+]?\d{1,30}$/.test(text.trim()) ? BigInt(text) : null;
  if (value !== null && value >= least && value <= most) return value;
  throw new PlayerError(`${name} must be a whole number from ${range}.`);
}

function real(text, name, least, most) {
  const value = text.trim() ? Number(text.replace(",", ".")) : Number.NaN;
  if (value >= least && value <= most) return value;
  throw new PlayerError(`${name} must be a number from ${least} to ${most}.`);
}

/** For each key of the address, the function that reads its text or throws a PlayerError. */
export const parsers = {
  model: String,
  file: String,
  seed: (text) => whole(text, "The seed", -(2n ** 63n), 2n ** 64n - 1n, "−2^63 to 2^64−1"),
  x: (text) => whole(text, "X", -FARTHEST, FARTHEST, "−2^62 to 2^62"),
  y: (text) => whole(text, "Y", -FARTHEST, FARTHEST, "−2^62 to 2^62"),
  zoom: (text) => real(text, "The zoom", 0.001, 1000),
  t: (text) => real(text, "The time", -LATEST, LATEST),
  map: String,
  mix(text) {
    const weights = text.split(",").map((part) => real(part, "Each weight of a mix", 0, 1e6));
    if (weights.some(Boolean)) return weights;
    throw new PlayerError("A mix needs a weight above 0.");
  },
  density: (text) => real(text, "The density", 0, DENSEST),
  backend(text) {
    if (["auto", "wasm", "webgpu"].includes(text)) return text;
    throw new PlayerError("The back end must be auto, wasm or webgpu.");
  },
};

/** `x` and `y` are the view's top left pixel, and `rest` is how far into that pixel the view begins. */
export const defaults = () => ({
  ...{ model: "", file: "", backend: "auto", seed: 0n },
  ...{ x: 0n, y: 0n, rest: { x: 0, y: 0 }, zoom: 0, t: 0 },
  ...{ map: "", mix: [], density: 1, pictures: 0 },
});

/** The state that an address names, and a sentence on each part of it that could not be read. */
export function fromAddress(hash) {
  const [state, problems] = [defaults(), []];
  for (const [key, text] of new URLSearchParams(hash.slice(1))) {
    try {
      if (Object.hasOwn(parsers, key)) state[key] = parsers[key](text);
    } catch (error) {
      problems.push(`The address's ${key} was left out. ${error.message}`);
    }
  }
  return { state, problems };
}

export function toAddress(state) {
  const usual = defaults();
  const text = (value) => String(typeof value === "number" ? Number(value.toFixed(5)) : value);
  const pairs = Object.keys(parsers)
    .filter((key) => key in state && text(state[key]) !== text(usual[key]))
    .map((key) => [key, text(state[key])]);
  return `#${String(new URLSearchParams(pairs)).replaceAll("%2C", ",")}`;
}
