import contextlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cgcnn.runtime import ModelError, load
from cgcnn.runtime.format.parsing import parse_spec

anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=5,
)


@pytest.fixture(scope="module", params=["crickets", "ground"])
def text(request):
    return json.dumps(load(request.param).info)


def test_a_spec_survives_the_round_trip(text):
    assert parse_spec(text, "m").to_json() == text


@settings(max_examples=8 * settings.default.max_examples)
@given(st.data(), anything)
def test_a_damaged_spec_is_refused_or_sound(text, data, value):
    fields = json.loads(text)
    part = data.draw(st.sampled_from([fields, *fields["inputs"], fields["guide"] or fields]))
    part[data.draw(st.sampled_from(sorted(part)))] = value
    with contextlib.suppress(ModelError):
        spec = parse_spec(json.dumps(fields), "m")
        assert min(spec.block) >= 1
        assert parse_spec(spec.to_json(), "m").inputs == spec.inputs
