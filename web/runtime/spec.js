// What a model says about itself: read the JSON, refuse it if it is damaged, and work out its geometry.

import { PlayerError } from "./errors.js";
import { floorDiv, gcd, roundUp, span, volume } from "./geometry.js";

const NEWEST_FORMAT = 2;
const USUAL_TILES = { image: [512, 512], video: [24, 256, 256], sound: [2 ** 16] };
const MOST_VALUES = 2 ** 26; // of all inputs and the output, for one tile

class Invalid extends Error {}

function need(holds, key) {
  if (!holds) throw new Invalid(`'${key}' is not valid`);
}

const whole = (n, least, most) => Number.isInteger(n) && n >= least && n <= most;
const isText = (value) => typeof value === "string";
const distinct = (names) => new Set(names).size === names.length;
const list = (value, shortest, longest, each) =>
  Array.isArray(value) && whole(value.length, shortest, longest) && value.every(each);

function checkedInput(input, axes, fundamentals) {
  const { name, stride, margin, harmonics, channels, guide } = input;
  const isMargin = (pair) => list(pair, 2, 2, (n) => whole(n, 0, 4096));
  const isHarmonic = (row) => list(row, fundamentals, fundamentals, (n) => whole(n, -1024, 1024));
  const isStride = (n) => whole(n, 1, 2 ** 22);
  need(isText(name), "name");
  need(list(stride, axes, axes, isStride), "stride");
  need(list(margin, axes, axes, isMargin), "margin");
  need(list(harmonics, 0, 256, isHarmonic), "harmonics");
  const kind = input.kind ?? (guide ? "guide" : harmonics.length ? "waves" : "noise");
  need(["noise", "waves", "guide", "phases", "position"].includes(kind), "kind");
  need(harmonics.length > 0 === (kind === "waves" || kind === "phases"), "kind");
  need(guide === undefined || guide === (kind === "guide"), "guide");
  const wanted = {
    waves: 2 * harmonics.length,
    phases: harmonics.length,
    position: 2 * axes,
    guide: channels,
  };
  need(whole(channels, 1, 2 ** 14) && channels === (wanted[kind] ?? roundUp(channels, 8)), "channels");
  need(kind !== "position" || !margin.flat().some(Boolean), "margin");
  return { name, stride, margin, harmonics, channels, kind };
}

function checkGuide({ guide, inputs, medium }) {
  const slots = inputs.filter(({ kind }) => kind === "guide");
  need(slots.length === (guide ? 1 : 0), "guide");
  if (!guide) return;
  need(list(guide.names, 1, 4, isText) && guide.names.length === slots[0].channels, "guide");
  const count = guide.names.length;
  const fits = {
    weights: medium !== "video" && count > 1,
    picture: medium === "image" && count === 4,
    density: medium === "sound" && count === 1,
  };
  need(fits[guide.kind] === true, "guide");
}

function checkOutput({ medium, channels, maps, bitDepth, rate }) {
  const isMap = (map) =>
    /^[a-z_]{1,32}$/.test(map.name) && whole(map.channels, 1, 4) && [8, bitDepth].includes(map.bit_depth);
  const slowest = medium === "sound" ? 1000 : 0.01;
  need(medium === "image" ? rate === null : Number.isFinite(rate) && rate >= slowest && rate <= 1e6, "rate");
  need({ image: [8, 16], video: [8], sound: [16, 24] }[medium].includes(bitDepth), "bit_depth");
  need(list(maps, 0, medium === "image" ? 32 : 0, isMap) && distinct(maps.map(({ name }) => name)), "maps");
  const inMaps = maps.reduce((total, map) => total + map.channels, 0);
  const [least, most] = inMaps ? [inMaps, inMaps] : { image: [1, 4], video: [3, 4], sound: [1, 8] }[medium];
  need(list(channels, least, most, isText), "channels");
}

function geometryOf(inputs, medium, bestTile, format) {
  const usual = USUAL_TILES[medium];
  const wrap = usual.map((_, axis) =>
    inputs.reduce((n, { stride }) => (n * stride[axis]) / gcd(n, stride[axis]), 1),
  );
  const positions = inputs.filter(({ kind }) => kind === "position");
  const block = positions[0]?.stride ?? wrap;
  const fits = ({ stride }) => stride.every((n, axis) => block[axis] % n === 0 || n === wrap[axis]);
  const longest = medium === "sound" && format > 1 ? 2 ** 22 : 2 ** 16;
  const small = wrap.every((n, axis) => n <= longest && block[axis] <= usual[axis]);
  const tile = bestTile.length ? bestTile : usual;
  need(positions.length <= 1, "inputs");
  need(small && inputs.every(fits), "stride");
  need(
    Array.isArray(bestTile) && list(tile, wrap.length, wrap.length, (n) => whole(n, 1, 2 ** 20)),
    "best_tile",
  );
  return { wrap, block, tile: tile.map((n, axis) => roundUp(n, block[axis])) };
}

function checkedSpec(json) {
  const { format, medium, channels, rate, fundamentals, maps, exemplar } = json;
  need(whole(format, 1, NEWEST_FORMAT), "format");
  need(Object.keys(USUAL_TILES).includes(medium), "medium");
  const axes = USUAL_TILES[medium].length;
  const isFrequency = (f) => Number.isFinite(f) && Math.abs(f) <= (format === 1 ? 0.5 : 2 ** 10);
  const isFundamental = (row) => list(row, axes, axes, isFrequency);
  need(list(fundamentals, 0, 256, isFundamental), "fundamentals");
  need(list(json.inputs, 1, 64, Boolean), "inputs");
  const inputs = json.inputs.map((input) => checkedInput(input, axes, fundamentals.length));
  need(distinct(["out", ...inputs.map(({ name }) => name)]), "inputs");
  need(format > 1 || inputs.every(({ kind }) => kind !== "position" && kind !== "phases"), "format");
  const { guide = null, generator = "noise", checksum = null, best_tile: bestTile = [] } = json;
  need(generator === "noise" || generator === "collage", "generator");
  need(checksum === null || whole(checksum, 0, 2 ** 32), "checksum");
  const spec = {
    ...{ medium, channels, rate, fundamentals, maps, inputs, guide, generator, checksum },
    ...geometryOf(inputs, medium, bestTile, format),
    bitDepth: json.bit_depth,
    credit: isText(exemplar.credit) ? exemplar.credit : "",
    exemplarWidth: Number(exemplar.working_size?.[0]) || 0,
  };
  checkOutput(spec);
  checkGuide(spec);
  const box = spec.tile.map((n) => span(0, n));
  const values = inputs.reduce(
    (total, input) => total + volume(cellsOf(spec, input, box)) * input.channels,
    0,
  );
  need(values + volume(box) * channels.length <= MOST_VALUES, "margin");
  return spec;
}

/**
 * The spec of the model file `name`. The graph makes boxes whose ends are multiples of `block`, its inputs
 * can wrap at multiples of `wrap`, and `tile` is the most that it makes in one run.
 */
export function parseSpec(text, name) {
  try {
    const json = JSON.parse(text);
    if (whole(json.format, NEWEST_FORMAT + 1, Infinity)) {
      throw new PlayerError(
        `${name} has format version ${json.format} and this player reads up to ${NEWEST_FORMAT}: get a newer player.`,
      );
    }
    return checkedSpec(json);
  } catch (cause) {
    if (cause instanceof PlayerError) throw cause;
    const detail = cause instanceof Invalid ? ` (${cause.message})` : "";
    throw new PlayerError(`${name} has a damaged description${detail}: copy or fit it again.`, { cause });
  }
}

/** The cells of an input from which the graph makes a box of whole blocks. */
export function cellsOf(spec, { stride, margin }, box) {
  return box.map(({ start, size }, axis) => {
    const [step, [before, after]] = [stride[axis], margin[axis]];
    const count = Math.ceil((size - Math.min(spec.block[axis], step)) / step) + 1;
    return span(floorDiv(start, step) - BigInt(before), before + count + after);
  });
}

/** The images in a model's output, each with its first channel. A plain texture has one, with no name. */
export function mapsOf(spec) {
  if (!spec.maps.length)
    return [{ name: "", first: 0, channels: spec.channels.length, depth: spec.bitDepth }];
  let next = 0;
  return spec.maps.map(({ name, channels, bit_depth: depth }) => {
    next += channels;
    return { name, first: next - channels, channels, depth };
  });
}
