"""The player's runtime passes the conformance set, and refuses damaged files in plain words."""

import json
from pathlib import Path

import numpy as np
import pytest

CONFORMANCE = Path(__file__).parents[1] / "conformance"
CASES = {case["name"]: case for case in json.loads((CONFORMANCE / "cases.json").read_text())["cases"]}
VECTORS = json.loads((CONFORMANCE / "vectors.json").read_text())
TYPES = {".u8": "<u1", ".u16": "<u2", ".f32": "<f4"}


@pytest.fixture(scope="module")
def results(run_script, tiny):
    return run_script("runtime.js", tiny)


@pytest.mark.parametrize("name", CASES)
def test_a_case(results, name):
    path, made = CONFORMANCE / CASES[name]["expected"], results["cases"][name]
    assert isinstance(made, list), made
    expected = np.fromfile(path, TYPES[path.suffix])
    assert len(made) == len(expected)
    assert np.abs(np.array(made, float) - expected).max() <= CASES[name]["tolerance"]


@pytest.mark.parametrize("kind", VECTORS)
def test_the_vectors(results, kind):
    for made, vector in zip(results["vectors"][kind], VECTORS[kind], strict=True):
        assert made == pytest.approx(vector["values"], abs=1e-5, rel=0)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        *((name, "is not a whole ONNX file") for name in ("empty", "page", "short")),
        ("engine", "is a TensorRT engine"),
        ("foreign", "is an ONNX file, but not a cgcnn model"),
        ("newer", "has format version 9"),
        ("description", "has a damaged description ('medium'"),
        ("flipped", "is damaged, since its checksum is wrong"),
        ("renamed", "has a graph that does not match its description"),
        ("operator", "has a graph that does not run"),
    ],
)
def test_a_damaged_file_is_refused(results, name, words):
    assert results["refusals"][name].startswith(f"a.onnx {words}")


def test_a_changed_description_never_raises_a_raw_error(results):
    assert set(results["mutants"]) == {"read", "refused"}


def test_pieces_cover_their_span_and_meet_on_blocks(results):
    assert max(len(cut["pieces"]) for cut in results["cuts"]) > 3
    for cut in results["cuts"]:
        starts, sizes = np.transpose(cut["pieces"])
        assert [*starts, cut["start"] + cut["size"]] == [cut["start"], *(starts + sizes)]
        assert 0 < sizes.min() <= sizes.max() <= max(cut["longest"], cut["block"])
        assert not (starts[1:] % cut["block"]).any()


def test_a_software_adapter_is_used_only_if_asked_for(results):
    assert results["webGpu"] == {  # for the back ends auto, wasm and webgpu
        "card": [True, False, True],
        "fallback": [False, False, True],
        "mesa": [False, False, True],
        "none": [False, False, "refused"],
    }
