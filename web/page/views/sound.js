// An endless sound, and its spectrogram, which scrolls past a line that marks the present.

import { clamp, roundUp, span } from "../../runtime/geometry.js";
import { LATEST } from "../address.js";
import { Speaker } from "./speaker.js";
import { toCanvas, View } from "./view.js";

const CHUNK = 2 ** 16; // samples
const SECONDS_AHEAD = 4;
const SECONDS_ACROSS = 6;
const PRESENT = 1 / 3; // of the canvas's width
const BLOCKED_AFTER_MILLISECONDS = 400;

export class SoundView extends View {
  #speaker = new Speaker(this.spec);
  #size = roundUp(CHUNK, this.spec.block[0]);
  /** By their number. A chunk of another seed or mix shows until its successor is made. */
  #chunks = new Map();
  /** A hidden tab gets no animation frames, so a timer keeps the sound going. */
  #timer = setInterval(() => this.playing && this.refresh(), 250);

  get #now() {
    return Math.round(this.state.t * this.spec.rate);
  }

  #chunkAt(sample) {
    const chunk = this.#chunks.get(Math.floor(sample / this.#size));
    return chunk?.key === this.model.recipe(this.state).key ? chunk : null;
  }

  /** Schedule what has been made. A stream begins only with half a chunk in hand, to outlast the next wait. */
  #feed() {
    const speaker = this.#speaker;
    if (!this.playing || speaker.context.state !== "running") return;
    const { key } = this.model.recipe(this.state);
    if (speaker.position !== null) this.state.t = speaker.position / this.spec.rate;
    if (speaker.next(key) === null) {
      if (speaker.starved) this.page.say("This device makes the sound too slowly. Save it to hear it whole.");
      const first = speaker.handover ?? this.#now;
      if (!this.#chunkAt(first) || !this.#chunkAt(first + this.#size / 2)) return;
      speaker.begin(key, first);
      this.page.say("");
    }
    for (let next = speaker.next(key); next !== null && this.#chunkAt(next); next = speaker.next(key)) {
      speaker.append(this.#chunkAt(next));
    }
  }

  refresh() {
    if (!this.closed) this.#feed();
    super.refresh();
  }

  /** The numbers of the chunks to have: those to come, then those that have scrolled past. */
  get #wanted() {
    const number = (seconds) => Math.floor((this.#now + seconds * this.spec.rate) / this.#size);
    const [first, present] = [number(-PRESENT * SECONDS_ACROSS), number(0)];
    const last = Math.max(number(SECONDS_AHEAD), present + 2);
    const coming = Array.from({ length: last - present + 1 }, (_, i) => present + i);
    return [...coming, ...Array.from({ length: present - first }, (_, i) => present - 1 - i)];
  }

  nextJob() {
    const wanted = this.#wanted;
    const number = wanted.find((n) => !this.#chunkAt(n * this.#size));
    if (number === undefined) return null;
    const [start, recipe] = [number * this.#size, this.model.recipe(this.state)];
    return async () => {
      const { data, picture } = await this.model.call("sound", { ...recipe, time: span(start, this.#size) });
      for (const old of this.#chunks.keys()) if (!wanted.includes(old)) this.#chunks.delete(old);
      this.#chunks.set(number, { start, data, key: recipe.key, image: toCanvas(picture) });
    };
  }

  /** Returns whether the present has been made and, in play, is heard. */
  draw() {
    const { context, canvas } = this;
    const across = SECONDS_ACROSS * this.spec.rate;
    const column = (sample) => Math.round(canvas.width * (PRESENT + (sample - this.#now) / across));
    context.imageSmoothingEnabled = true;
    context.fillStyle = "#0d0f16";
    context.fillRect(0, 0, canvas.width, canvas.height);
    for (const { start, image } of this.#chunks.values()) {
      context.drawImage(image, column(start), 0, column(start + this.#size) - column(start), canvas.height);
    }
    context.fillStyle = "#0d0f1666";
    context.fillRect(0, 0, column(this.#now), canvas.height);
    context.fillStyle = "#fff";
    context.fillRect(column(this.#now), 0, 2 * devicePixelRatio, canvas.height);
    const silent = this.playing && this.#speaker.next(this.model.recipe(this.state).key) === null;
    return Boolean(this.#chunkAt(this.#now)) && !silent;
  }

  setPlaying(playing, unasked) {
    const { context } = this.#speaker;
    this.#feed();
    this.playing = playing;
    this.page.say("");
    // resume() rejects if the view closes while autoplay is blocked, which is no failure.
    if (playing) Promise.allSettled([context.resume()]).then(() => this.refresh());
    else this.#speaker.stop();
    // A browser that blocks autoplay leaves the context suspended, and says nothing.
    const check = () => {
      if (this.closed || !this.playing || context.state === "running") return;
      this.setPlaying(false);
      this.page.say("Press Play to hear it.");
    };
    if (unasked)
      setTimeout(check, BLOCKED_AFTER_MILLISECONDS * (navigator.userActivation?.hasBeenActive ? 5 : 1));
    this.refresh();
  }

  seek(seconds) {
    this.#speaker.stop();
    super.seek(clamp(seconds, -LATEST, LATEST));
  }

  pan(right) {
    if (right) this.seek(this.state.t + (right / this.width) * SECONDS_ACROSS);
  }

  close() {
    super.close();
    clearInterval(this.#timer);
    this.#speaker.stop();
    setTimeout(() => this.#speaker.context.close(), 200);
  }
}
