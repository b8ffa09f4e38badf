import runpy
from pathlib import Path

from click.testing import CliRunner
from PIL import Image

from cgcnn.train import fit


def test_a_refit_repeats_a_model_from_what_it_records(tmp_path, blobs, small_calibration):
    Image.fromarray(blobs(80, 80, 3)).save(exemplar := tmp_path / "x.png")
    fit(exemplar, steps=2, size=64, seed=5, credit="made up").save(model := tmp_path / "x.onnx")
    refit = runpy.run_path(Path(__file__).parent.parent / "scripts/refit.py")["main"]
    result = CliRunner().invoke(refit, [str(model), str(exemplar), "-o", str(again := tmp_path / "y.onnx")])
    assert result.exit_code == 0, result.stderr
    assert again.read_bytes() == model.read_bytes()
