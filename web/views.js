// One view for each medium. Each runs until its signal is aborted.

const TILE = 256;
const CLIP = { frames: 12, side: 256 };
const SOUND = { chunk: 2 ** 15, secondsAhead: 2 };

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const span = (index, size) => ({ start: BigInt(index) * BigInt(size), size });

/** Of a material, this shows the first map. */
function toImage(pixels, side, spec) {
  const channels = spec.maps[0]?.channels ?? spec.channels.length;
  const image = new ImageData(side, side);
  const scale = pixels instanceof Uint8Array ? 1 : 255;
  for (let from = 0, to = 0; to < image.data.length; from += spec.channels.length, to += 4) {
    for (let c = 0; c < 3; c++) image.data[to + c] = scale * pixels[from + (channels > 2 ? c : 0)];
    image.data[to + 3] = channels % 2 ? 255 : scale * pixels[from + channels - 1];
  }
  return image;
}

/** Drag to pan. Missing tiles are made one at a time, and those out of sight are dropped. */
async function image(texture, canvas, seed, signal) {
  [canvas.width, canvas.height] = [innerWidth, innerHeight - Math.floor(canvas.getBoundingClientRect().top)];
  const context = canvas.getContext("2d");
  let [left, top, tiles] = [0, 0, new Map()];
  const draw = () => {
    const visible = new Map();
    context.clearRect(0, 0, canvas.width, canvas.height);
    for (let y = Math.floor(top / TILE); y * TILE < top + canvas.height; y++) {
      for (let x = Math.floor(left / TILE); x * TILE < left + canvas.width; x++) {
        const tile = tiles.get(`${x},${y}`) ?? { x, y };
        visible.set(`${x},${y}`, tile);
        if (tile.image) context.putImageData(tile.image, x * TILE - left, y * TILE - top);
      }
    }
    tiles = visible;
    const missing = [...tiles.values()].find((tile) => !tile.image);
    canvas.ariaBusy = String(Boolean(missing));
    return missing;
  };
  const pan = (event) => {
    if (!event.buttons) return;
    [left, top] = [left - Math.round(event.movementX), top - Math.round(event.movementY)];
    draw();
  };
  canvas.addEventListener("pointermove", pan, { signal });
  while (!signal.aborted) {
    const tile = draw();
    if (!tile) await sleep(30);
    else tile.image = toImage(await texture.render([span(tile.y, TILE), span(tile.x, TILE)], seed), TILE, texture.spec);
  }
}

/** The next chunk is made while this one is shown. */
async function video(texture, canvas, seed, signal) {
  canvas.width = canvas.height = CLIP.side;
  const context = canvas.getContext("2d");
  const chunk = (i) => texture.render([span(i, CLIP.frames), span(0, CLIP.side), span(0, CLIP.side)], seed);
  let [next, due] = [chunk(0), 0];
  for (let i = 1; !signal.aborted; i++) {
    const frames = await next;
    next = chunk(i);
    for (let t = 0; t < CLIP.frames && !signal.aborted; t++) {
      context.putImageData(toImage(frames.subarray(t * CLIP.side ** 2 * 3), CLIP.side, texture.spec), 0, 0);
      canvas.ariaBusy = "false";
      due = Math.max(due + 1000 / texture.spec.rate, performance.now());
      await sleep(due - performance.now());
    }
  }
  await next;
}

/** Chunks are queued end to end on the audio clock, and the latest is drawn. */
async function sound(texture, canvas, seed, signal) {
  const { rate, channels } = texture.spec;
  const audio = new AudioContext({ sampleRate: rate });
  addEventListener("pointerdown", () => audio.resume(), { signal }); // browsers play only after a gesture
  [canvas.width, canvas.height] = [1024, 256];
  const context = canvas.getContext("2d");
  for (let i = 0, due = 0; !signal.aborted; i++) {
    const samples = await texture.render([span(i, SOUND.chunk)], seed);
    const buffer = audio.createBuffer(channels.length, SOUND.chunk, rate);
    channels.forEach((_, c) => buffer.copyToChannel(samples.filter((_, n) => n % channels.length === c), c));
    const source = new AudioBufferSourceNode(audio, { buffer });
    source.connect(audio.destination);
    due = Math.max(due, Math.ceil((audio.currentTime + 0.05) * rate));
    source.start(due / rate);
    due += SOUND.chunk;
    context.clearRect(0, 0, canvas.width, canvas.height);
    context.fillStyle = "#8fc1e3";
    buffer.getChannelData(0).forEach((x, n) => context.fillRect((n * canvas.width) / SOUND.chunk, 128 - 256 * x, 1, 1));
    canvas.ariaBusy = "false";
    while (!signal.aborted && due / rate - audio.currentTime > SOUND.secondsAhead) await sleep(50);
  }
  await audio.close();
}

export const views = { image, video, sound };
