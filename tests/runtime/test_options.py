import contextlib

import click
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cgcnn.runtime import InputError
from cgcnn.runtime.cli.options import parse_mix, parse_origin, parse_size
from cgcnn.runtime.format.spec import Guide, Spec
from cgcnn.runtime.inputs.mix import mix_bytes

typed = st.text(
    "0123456789xX\N{MULTIPLICATION SIGN},:.-+e nf\N{ARABIC-INDIC DIGIT THREE}", max_size=9
) | st.text(max_size=4)


@pytest.mark.parametrize(
    "text", ["1920x1080", "1920X1080", "1920\N{MULTIPLICATION SIGN}1080", " 1920 x 1080 "]
)
def test_sizes_as_users_type_them(text):
    assert parse_size(text) == (1920, 1080)


@given(typed)
def test_any_text_is_refused_or_sound(text):
    with contextlib.suppress(click.BadParameter):
        assert min(parse_size(text)) >= 1
    with contextlib.suppress(click.BadParameter):
        assert parse_origin("{},{}".format(*parse_origin(text))) == parse_origin(text)
    with contextlib.suppress(click.BadParameter, InputError):
        spec = Spec("image", ("grey",), (), guide=Guide("weights", ("a", "b")))
        assert all(mix_bytes(spec, weights).max() == 255 for weights in parse_mix(text))
