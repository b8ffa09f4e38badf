// What the views of all media share: a canvas that follows its size, and a loop that asks for output.

import { clamp, span } from "../../runtime/geometry.js";
import { FARTHEST } from "../address.js";

/** A canvas that holds an ImageData, so that it can be drawn at any scale. */
export function toCanvas(image) {
  const canvas = new OffscreenCanvas(image.width, image.height);
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

/**
 * A view shows `state`. A subclass has `draw()`, and `nextJob()`, which returns an async function that makes
 * the most urgent missing output, or nothing. `page` has changed(), say(text) and fail(error).
 */
export class View {
  playing = false;
  closed = false;
  #working = false;
  #frame = 0;

  constructor(canvas, model, state, page) {
    Object.assign(this, { canvas, model, state, page, spec: model.spec, context: canvas.getContext("2d") });
  }

  get width() {
    return Math.max(1, this.canvas.clientWidth);
  }

  get height() {
    return Math.max(1, this.canvas.clientHeight);
  }

  /** The least, the usual and the most CSS pixels for a pixel of the texture. */
  get zooms() {
    return { least: 1, usual: 1, most: 1 };
  }

  /** Follow a change of the state or of the canvas's size. */
  refresh() {
    if (this.closed) return;
    const { least, usual, most } = this.zooms;
    this.state.zoom = clamp(this.state.zoom || usual, least, most);
    this.#work();
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      this.paint();
      if (this.playing) this.refresh();
    });
    this.page.changed();
  }

  paint() {
    const { canvas, context } = this;
    const [width, height] = [this.width, this.height].map((n) => Math.round(n * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    context.clearRect(0, 0, width, height);
    canvas.ariaBusy = String(!this.draw());
  }

  async #work() {
    const job = !this.#working && this.nextJob();
    if (!job) return;
    this.#working = true;
    try {
      await job();
      this.#working = false;
      this.refresh();
    } catch (error) {
      this.setPlaying(false); // #working stays set, since a model that has failed would only fail again
      this.page.fail(error);
    }
  }

  /** A view that has just been opened plays `unasked`, which the browser or the user's settings may forbid. */
  setPlaying(_playing, _unasked) {
    this.refresh();
  }

  seek(seconds) {
    this.state.t = seconds;
    this.refresh();
  }

  /** Move by CSS pixels. */
  pan(right, down) {
    const { state } = this;
    for (const [axis, distance] of Object.entries({ x: right, y: down })) {
      const moved = state.rest[axis] + distance / state.zoom;
      state[axis] = clamp(state[axis] + BigInt(Math.floor(moved)), -FARTHEST, FARTHEST);
      state.rest[axis] = moved - Math.floor(moved);
    }
    this.refresh();
  }

  /** Zoom around a point of the canvas. */
  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const before = this.state.zoom;
    this.state.zoom = clamp(before * factor, this.zooms.least, this.zooms.most);
    const growth = this.state.zoom / before - 1;
    this.pan(x * growth, y * growth);
  }

  /** The box (y, x) of the texture that the canvas shows. */
  get visible() {
    const { x, y, rest, zoom } = this.state;
    return [span(y, Math.ceil(rest.y + this.height / zoom)), span(x, Math.ceil(rest.x + this.width / zoom))];
  }

  /** Draw an image of a box (y, x) of the texture. Its edges fall on whole pixels, so no seam shows. */
  place(image, box) {
    const { context, state } = this;
    const scale = state.zoom * devicePixelRatio;
    const [[top, height], [left, width]] = ["y", "x"].map((axis, i) => {
      const from = Number(box[i].start - state[axis]) * scale - Math.round(state.rest[axis] * scale);
      return [Math.round(from), Math.round(from + box[i].size * scale) - Math.round(from)];
    });
    const sharp = this.spec.medium === "image" && state.zoom >= 4;
    context.imageSmoothingEnabled = !sharp;
    context.clearRect(left, top, width, height);
    context.drawImage(image, left, top, width, height);
  }

  close() {
    this.closed = true;
    cancelAnimationFrame(this.#frame);
    this.page.say("");
  }
}
