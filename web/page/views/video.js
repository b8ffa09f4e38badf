// An endless video. The next few frames are made while these are shown.

import { align, mod, roundUp, span, volume } from "../../runtime/geometry.js";
import { toRgba } from "../../runtime/pixels.js";
import { mapsOf } from "../../runtime/spec.js";
import { toCanvas, View } from "./view.js";

const USUAL_PIXELS = { slow: 256 * 192, fast: 512 * 384 }; // of a frame, at the usual zoom
const CLIP_FRAMES = 12;

export class VideoView extends View {
  #clips = [];
  #shown = null;
  #due = 0;
  /** The milliseconds that a frame takes to make. */
  #cost = 0;

  get zooms() {
    const fast = this.spec.generator === "collage" || this.model.runsOn === "WebGPU";
    const fitting = Math.sqrt((this.width * this.height) / USUAL_PIXELS[fast ? "fast" : "slow"]);
    const usual = Math.max(1, Math.ceil(2 * fitting) / 2);
    return { least: usual / 4, usual, most: Math.max(16, usual) };
  }

  get #frameNumber() {
    return BigInt(Math.round(this.state.t * this.spec.rate));
  }

  get #box() {
    return align(this.visible, this.spec.block.slice(1));
  }

  get #key() {
    return [this.model.recipe(this.state).key, ...this.#box.flatMap(Object.values)].join(" ");
  }

  #clipAt(frame) {
    const key = this.#key;
    const holds = ({ start, size }) => frame >= start && frame < start + BigInt(size);
    return this.#clips.find((clip) => clip.key === key && holds(clip.time));
  }

  nextJob() {
    const [now, { block, tile }] = [this.#frameNumber, this.spec];
    const present = this.#clipAt(now);
    const start = present ? present.time.start + BigInt(present.time.size) : now - mod(now, block[0]);
    if (present && (!this.playing || this.#clipAt(start))) return null;
    const time = span(start, roundUp(Math.min(CLIP_FRAMES, tile[0]), block[0]));
    const [box, key, recipe] = [this.#box, this.#key, this.model.recipe(this.state)];
    return async () => {
      const began = performance.now();
      const data = await this.model.call("pixels", { ...recipe, box: [time, ...box] });
      const cost = (performance.now() - began) / time.size;
      this.#cost = present ? (this.#cost + cost) / 2 : cost;
      this.#clips = [...this.#clips.slice(-1), { time, box, key, data }];
    };
  }

  /** Step to the next frame when it is due. A slow device plays evenly in slow motion, and says so. */
  #advance() {
    const [now, usual] = [performance.now(), 1000 / this.spec.rate];
    const interval = Math.max(usual, this.#cost);
    while (now >= this.#due && this.#shown && this.#clipAt(this.#frameNumber + 1n)) {
      this.state.t = Number(this.#frameNumber + 1n) / this.spec.rate;
      this.#due = now - this.#due > 50 ? now + interval : this.#due + interval;
    }
    const slow = interval > 1.25 * usual;
    this.page.say(slow ? "This device plays it in slow motion. Zoom in, or save it, for full speed." : "");
  }

  /** Returns whether the frame is the right one. */
  draw() {
    if (this.playing) this.#advance();
    const frame = this.#frameNumber;
    const clip = this.#clipAt(frame);
    if (clip && (this.#shown?.clip !== clip || this.#shown.frame !== frame)) {
      const channels = this.spec.channels.length;
      const length = volume(clip.box) * channels;
      const first = Number(frame - clip.time.start) * length;
      const rgba = toRgba(clip.data.subarray(first, first + length), channels, mapsOf(this.spec)[0]);
      this.#shown = { clip, frame, image: toCanvas(new ImageData(rgba, clip.box[1].size)) };
    }
    if (this.#shown) this.place(this.#shown.image, this.#shown.clip.box);
    return Boolean(clip);
  }

  setPlaying(playing, unasked) {
    this.playing = playing && !(unasked && matchMedia("(prefers-reduced-motion: reduce)").matches);
    this.page.say("");
    this.refresh();
  }
}
