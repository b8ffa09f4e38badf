// Encode frames with the browser's own codecs: H.264 in MP4 where it has that, and otherwise WebM.

import {
  BufferTarget,
  getFirstEncodableVideoCodec,
  Mp4OutputFormat,
  Output,
  VideoSample,
  VideoSampleSource,
  WebMOutputFormat,
} from "mediabunny";
import { PlayerError } from "../runtime/errors.js";
import { toRgba } from "../runtime/pixels.js";
import { mapsOf } from "../runtime/spec.js";

const BITS_A_PIXEL = 1; // textures are all detail, so they need more than usual footage does

export async function encodeVideo(frames, spec, { width, height }) {
  const alpha = spec.channels.length === 4;
  const bitrate = Math.round(Math.min(8e7, Math.max(1e6, BITS_A_PIXEL * width * height * spec.rate)));
  const codecs = alpha || width % 2 || height % 2 ? ["vp9", "vp8"] : ["avc", "vp9", "vp8"];
  const codec = await getFirstEncodableVideoCodec(codecs, { width, height, bitrate });
  if (!codec) throw new PlayerError("This browser cannot encode such a video: choose PNG frames.");
  const format = codec === "avc" ? new Mp4OutputFormat({ fastStart: "in-memory" }) : new WebMOutputFormat();
  const output = new Output({ format, target: new BufferTarget() });
  const source = new VideoSampleSource({ codec, bitrate, alpha: alpha ? "keep" : "discard" });
  output.addVideoTrack(source, { frameRate: spec.rate });
  await output.start();
  try {
    let count = 0;
    for await (const frame of frames) {
      const sample = new VideoSample(toRgba(frame, spec.channels.length, mapsOf(spec)[0]), {
        format: alpha ? "RGBA" : "RGBX",
        codedWidth: width,
        codedHeight: height,
        timestamp: count++ / spec.rate,
        duration: 1 / spec.rate,
      });
      await source.add(sample).finally(() => sample.close());
    }
  } catch (error) {
    await output.cancel();
    throw error;
  }
  await output.finalize();
  return { bytes: output.target.buffer, extension: format.fileExtension, type: format.mimeType };
}
