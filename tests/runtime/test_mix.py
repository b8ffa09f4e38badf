import numpy as np
import pytest

from cgcnn.runtime import InputError, SoundTexture, load
from cgcnn.runtime.format.spec import Guide, Input, Spec


class WeightEngine:
    """A blend of two sounds, whose samples are the first one's weight."""

    backend, one_shape = "cpu", False
    slot = Input("weights", (4096,), ((2, 2),), 2, kind="guide")
    spec = Spec("sound", ("mono",), (slot,), 24, 16000, guide=Guide("weights", ("a", "b")))

    def run(self, inputs):
        return np.repeat(inputs["weights"][2:-2, :1] / np.float32(255), 4096, 0)


@pytest.mark.parametrize("loop", [False, True])
@pytest.mark.parametrize(("start", "seconds"), [(0, 3), (1.3, 0.1)])
def test_a_mix_function_is_called_once_for_each_moment_in_order(loop, start, seconds):
    times = []

    def mix(time):
        times.append(time)
        return [min(1, abs(time) / 4), 1]

    samples = SoundTexture(WeightEngine(), 2).sound(seconds, start=start, loop=loop, mix=mix)
    assert np.allclose(np.diff(times), 4096 / 16000)
    assert samples[-1, 0] == pytest.approx((start + seconds) / 4, abs=0.04)


def test_a_stream_follows_a_value_that_changes():
    weights = [0, 1]
    stream = SoundTexture(WeightEngine(), 2).blocks(4096, mix=lambda _: weights)
    assert not next(stream).any()
    weights[0] = 1
    assert [next(stream) for _ in range(8)][-1].all()


def test_a_bad_mix_function_is_refused_at_the_call():
    for texture in (SoundTexture(WeightEngine(), 1), load("rain")):
        with pytest.raises(InputError, match="mix="):
            texture.blocks(512, mix=lambda _: [1])
