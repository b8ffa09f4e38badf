// The picture that a style model restyles.

import { PlayerError } from "../runtime/errors.js";
import { span } from "../runtime/geometry.js";

/** Read an image file, and lay it over the middle of the view so that all of it shows. */
export async function readPicture(file, state, view) {
  const bitmap = await createImageBitmap(file).catch((cause) => {
    throw new PlayerError(`${file.name} is no image that this browser reads: choose a PNG or a JPEG.`, {
      cause,
    });
  });
  const room = { width: view.width / state.zoom, height: view.height / state.zoom };
  const scale = Math.min(room.width / bitmap.width, room.height / bitmap.height);
  const [width, height] = [bitmap.width, bitmap.height].map((n) => Math.max(1, Math.round(n * scale)));
  const context = new OffscreenCanvas(width, height).getContext("2d");
  context.imageSmoothingQuality = "high";
  context.drawImage(bitmap, 0, 0, width, height);
  bitmap.close();
  const centred = (start, space, size) => span(start + BigInt(Math.round((space - size) / 2)), size);
  const area = [centred(state.y, room.height, height), centred(state.x, room.width, width)];
  return { rgba: context.getImageData(0, 0, width, height).data, width, height, area };
}
