"""Time and memory for inputs of the usual size and for very large ones: python benchmarks/large.py"""

import contextlib
import tempfile

import numpy as np
import soundfile
from PIL import Image
from processes import measured

from cgcnn.runtime import ImageTexture, SoundTexture, load
from cgcnn.runtime.writers.video import write_video

_PHOTOS = {"small": (512, 512), "5mpx": (2740, 1824), "24mpx": (6000, 4000), "50mpx": (8660, 5774)}
_VIDEOS = {"256": (256, 256), "4k": (3840, 2160)}
_SOUNDS = {"10s": 1, "6min": 36, "1h": 360}
_FRAMES = 120


def _make_files() -> None:
    gravel, rain = load("gravel"), load("rain")
    assert isinstance(gravel, ImageTexture)
    assert isinstance(rain, SoundTexture)
    image, sound = gravel.image(2048), rain.sound(10)
    for name, (width, height) in _PHOTOS.items():
        Image.fromarray(np.tile(image, (3, 5, 1))[:height, :width]).save(f"{name}.jpg")
        mask = Image.new("1", (width, height))
        mask.paste(1, (200, 200, 260, 260))
        mask.save(f"{name}-mask.png")
    for name, size in _VIDEOS.items():
        smooth = np.asarray(Image.fromarray(image[:256, :256]).resize(size))
        frames = (np.roll(smooth, t, 0) for t in range(_FRAMES))
        write_video(f"{name}.mp4", frames, smooth.shape, 30, _FRAMES, print)
    for name, repeats in _SOUNDS.items():
        with soundfile.SoundFile(f"{name}.wav", "w", rain.rate, 2) as file:
            for _ in range(repeats):
                file.write(sound)


def main() -> None:
    """One step each, so that the figures are those of reading, preparing and writing."""
    exemplars = [f"{n}.jpg" for n in _PHOTOS] + [f"{n}.mp4" for n in _VIDEOS] + [f"{n}.wav" for n in _SOUNDS]
    commands = [f"cgcnn-train {name} -o m.onnx" for name in exemplars]
    commands += [f"cgcnn-inpaint {name}.jpg --mask {name}-mask.png -o x.png" for name in ("small", "24mpx")]
    commands += [f"cgcnn-inpaint {name}.wav --span 5:5.5 -o x.wav" for name in ("10s", "1h")]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        _make_files()
        for command in commands:
            seconds, megabytes = measured(*command.split(), "--steps=1")
            print(f"{command:68}{seconds:6.1f} s{megabytes:6.0f} MB", flush=True)


if __name__ == "__main__":
    main()
