"""The Python runtime passes the conformance set, and the set can tell a wrong player from a right one."""

import dataclasses
import json

import numpy as np
import pytest

from cgcnn.runtime.format.operators import SHAPE_RULES
from cgcnn.runtime.format.spec import INPUT_TYPES, Guide, Input, Map, Spec

from .reference import HERE, INDEX, TYPES, compute, play

VECTORS = json.loads((HERE / "vectors.json").read_text())
CASES = {case["name"]: case for case in INDEX["cases"]}


def error_of(case):
    path = HERE / case["expected"]
    expected, made = np.fromfile(path, TYPES[path.suffix]), play(case)[:: case["every"]]
    assert (made.shape, made.dtype) == (expected.shape, expected.dtype)
    assert expected.std() > 4 * case["tolerance"]
    return np.abs(made.astype(float) - expected).max()


@pytest.mark.parametrize("name", CASES)
def test_a_case(name):
    assert error_of(CASES[name]) <= CASES[name]["tolerance"]


@pytest.mark.parametrize(
    ("name", "mistake"),
    [
        ("collage_wide", {"seed": str(2**53)}),
        ("collage_tile", {"tile": False}),
        ("collage_lattice_tile", {"tile": False}),
        ("collage_video_loop", {"loop": False}),
        ("blend_mix", {"mix": [1, 2]}),
        ("blend_shrunk_guide", {"guide": None}),
        ("style_guide", {"guide": None}),
        ("sound_loop", {"loop": False}),
        ("sound_blend_mix", {"mix": [1, 2]}),
        ("collage_sound_sparse", {"density": 1}),
        ("collage_sound_dense", {"density": 1}),
        ("collage_sound_loop", {"loop": False}),
    ],
)
def test_a_mistake_fails_its_case(name, mistake):
    assert error_of(CASES[name] | mistake) > CASES[name]["tolerance"]


@pytest.mark.parametrize("kind", VECTORS)
def test_the_vectors(kind):
    for vector in VECTORS[kind]:
        assert compute(kind, vector) == pytest.approx(vector["values"], abs=1e-5, rel=0)


def test_every_file_is_used():
    named = {*INDEX["models"].values(), *(case["expected"] for case in CASES.values())}
    named |= {case["guide"]["file"] for case in CASES.values() if "guide" in case}
    files = {path.relative_to(HERE).as_posix() for path in HERE.glob("[egm]*/*")}
    assert files == {name for name in named if not name.startswith("..")}
    assert {case["model"] for case in CASES.values()} == set(INDEX["models"])


def test_the_formats_page_names_every_key_and_operator():
    page = (HERE.parents[1] / "docs/format.md").read_text()
    keys = [field.name for kind in (Spec, Input, Map, Guide) for field in dataclasses.fields(kind)]
    assert [name for name in (*keys, *INPUT_TYPES, *SHAPE_RULES) if f"`{name}`" not in page] == []
