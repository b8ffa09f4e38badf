// Play chunks of sound end to end on the audio clock, which counts whole samples.

const LEAD_SECONDS = 0.1; // from scheduling a chunk to its start
const FADE_SECONDS = 0.02;

/** A context at the sound's own rate resamples the stream as a whole, so that the joins stay exact. */
function openContext(sampleRate) {
  try {
    return new AudioContext({ sampleRate, latencyHint: "playback" });
  } catch {
    return new AudioContext({ latencyHint: "playback" });
  }
}

export class Speaker {
  /** The stream that is heard: its `key`, its `first` and `next` samples, and the clock's `offset` from them. */
  #voice = null;

  constructor({ rate, channels }) {
    Object.assign(this, { rate, channels: channels.length, context: openContext(rate) });
  }

  get #clock() {
    return Math.round(this.context.currentTime * this.rate);
  }

  /** The sample that is heard now, or null in silence. */
  get position() {
    const voice = this.#voice;
    return voice && Math.min(voice.next, Math.max(voice.first, this.#clock - voice.offset));
  }

  /** The first sample that is not yet scheduled, or null if a stream with that key has to begin. */
  next(key) {
    const voice = this.#voice;
    return voice?.key === key && !this.starved ? voice.next : null;
  }

  get starved() {
    return Boolean(this.#voice) && this.#voice.next + this.#voice.offset <= this.#clock;
  }

  /** The sample at which a new stream would take over from the one that is heard, or null in silence. */
  get handover() {
    const lead = Math.round(LEAD_SECONDS * this.rate);
    return this.#voice && (this.starved ? this.#voice.next : this.position + lead);
  }

  /** Begin a stream at the sample `first`, and fade over to it. */
  begin(key, first) {
    const start = this.#clock + Math.round(LEAD_SECONDS * this.rate);
    this.stop(start / this.rate);
    const volume = new GainNode(this.context, { gain: 0 });
    volume.gain
      .setValueAtTime(0, start / this.rate)
      .linearRampToValueAtTime(1, start / this.rate + FADE_SECONDS);
    volume.connect(this.context.destination);
    this.#voice = { key, first, next: first, offset: start - first, volume };
  }

  /** Schedule the rest of the chunk that holds the stream's next sample. */
  append({ start, data }) {
    const [voice, { channels }] = [this.#voice, this];
    const rest = data.subarray((voice.next - start) * channels);
    const buffer = this.context.createBuffer(channels, rest.length / channels, this.rate);
    for (let c = 0; c < channels; c++) {
      const plane = buffer.getChannelData(c);
      for (let i = 0; i < plane.length; i++) plane[i] = rest[i * channels + c];
    }
    const source = new AudioBufferSourceNode(this.context, { buffer });
    source.connect(voice.volume);
    source.start((voice.next + voice.offset) / this.rate);
    voice.next += buffer.length;
  }

  /** Fade out at that time of the audio clock. */
  stop(when = this.context.currentTime) {
    if (!this.#voice) return;
    const { volume } = this.#voice;
    volume.gain.cancelScheduledValues(when).setTargetAtTime(0, when, FADE_SECONDS / 2);
    setTimeout(() => volume.disconnect(), 1000);
    this.#voice = null;
  }
}
