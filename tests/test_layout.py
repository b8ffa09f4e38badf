"""Imports between the folders of the source run one way."""

import ast
import graphlib
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = ["models", "runtime", "export", "train"]


def imported_folders(path, root):
    """The folder of each module of cgcnn that the file imports, in a function or for typing too."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import | ast.ImportFrom) else []
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = [f"{node.module}.{name}" for name in names]
        for name in names:
            if name.startswith("cgcnn."):
                target = Path(*name.split(".")[1:])
                yield next(folder for folder in (target, *target.parents) if (root / folder).is_dir())


def imports_between_folders(root):
    """Map each folder to those that it imports. An __init__.py may re-export from its subfolders."""
    graph = defaultdict(set)
    for path in (path for layer in LAYERS for path in (root / layer).rglob("*.py")):
        folder = path.parent.relative_to(root)
        for other in imported_folders(path, root):
            if other != folder and not (path.name == "__init__.py" and other.is_relative_to(folder)):
                graph[folder].add(other)
    return graph


def test_no_folders_import_each_other():
    graphlib.TopologicalSorter(imports_between_folders(ROOT)).prepare()  # its error names the cycle


def test_no_package_imports_a_later_one():
    graph = imports_between_folders(ROOT)
    pairs = {(folder.parts[0], other.parts[0]) for folder in graph for other in graph[folder]}
    assert ("train", "export") in pairs
    assert [(a, b) for a, b in pairs if LAYERS.index(a) < LAYERS.index(b)] == []


def test_a_cycle_through_a_function_is_found(tmp_path):
    (tmp_path / "train/nets").mkdir(parents=True)
    (tmp_path / "train/a.py").write_text("from cgcnn.train.nets.b import f")
    (tmp_path / "train/nets/b.py").write_text("def f(): from cgcnn.train import a")
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(imports_between_folders(tmp_path)).prepare()
