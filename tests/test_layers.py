"""Imports point down the list of layers, and only one layer knows the compiler."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import tparse
from tparse.models import declarations

PACKAGE = Path(tparse.__file__).parent
LAYERS = [
    *("__main__", "cli", "api", "doctor", "experiments", "evaluation", "training", "models"),
    *("tagger", "lexicon", "display", "treebank", "estimation", "chart", "grammar", "corpus"),
    *("device", "arguments", "ragged", "caching", "digests", "errors", "__init__", "moved"),
]
FORBIDDEN = {"pickle", "marshal", "shelve"}


def imports_of(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_point_down():
    wrong = []
    for file in PACKAGE.rglob("*.py"):
        layer = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for top, *rest in imports_of(file):
            is_own = top == "tparse" and rest and rest[0] != "__version__"
            upward = is_own and LAYERS.index(rest[0]) < LAYERS.index(layer)
            if upward or top in FORBIDDEN or (top == "numba" and layer != "device"):
                wrong.append((file.name, top, *rest))
    assert wrong == []


def test_no_modules_import_each_other():
    """Not even within functions, or for types. A package's `__init__` only gathers names."""
    files = {
        ("tparse", *file.relative_to(PACKAGE).with_suffix("").parts): file
        for file in PACKAGE.rglob("*.py")
    }
    graph = {name: set(map(tuple, imports_of(file))) & files.keys() for name, file in files.items()}
    assert ("tparse", "training", "em") in graph["tparse", "training", "trainer"]
    TopologicalSorter(graph).prepare()  # raises CycleError, with the circle


@pytest.mark.parametrize("name", tparse.__all__)
def test_public_names_exist_and_are_documented(name):
    assert getattr(tparse, name).__doc__
    assert f"`{name}" in (Path(__file__).parents[1] / "docs" / "python.md").read_text("utf-8")


def test_no_model_imports_another():
    folders = set(declarations())
    crossing = [
        (folder, file.name, *path)
        for folder in folders
        for file in (PACKAGE / "models" / folder).rglob("*.py")
        for path in imports_of(file)
        if path[:2] == ["tparse", "models"] and set(path[2:3]) & (folders - {folder})
    ]
    assert crossing == []


def test_the_tests_mirror_the_package():
    tests = Path(__file__).parent
    folders = {file.parent.relative_to(tests) for file in tests.rglob("test_*.py")}
    assert [str(folder) for folder in folders if not (PACKAGE / folder).is_dir()] == []
