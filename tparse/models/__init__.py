"""The models. Each supplies forests and weights, and the engine answers the queries.

Every folder here that has a `declaration.py` is a model: see docs/extending.md. Importing this
package does not import torch, so that the command line can list the models' options quickly.
"""

from __future__ import annotations

import pkgutil
from functools import cache
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tparse.errors import InputError
from tparse.models.declaration import Declaration, Plan

if TYPE_CHECKING:
    from tparse.models.base import Model

__all__ = [
    "Declaration",
    "Model",
    "Plan",
    "declaration_of",
    "declarations",
    "folder_of",
    "model_class",
]


def __getattr__(name: str) -> Any:
    if name != "Model":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module("tparse.models.base").Model


@cache
def _read(folder: str, file: Path) -> Declaration:
    """Run one file of a model's folder, without the folder's `__init__`, which imports torch."""
    spec = spec_from_file_location(f"{__name__}.{folder}.declaration", file)
    assert spec and spec.loader
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.DECLARATION


def declarations() -> dict[str, Declaration]:
    """Every model's declaration, by the name of its folder."""
    files = {
        package.name: file
        for package in pkgutil.iter_modules(__path__)
        for root in __path__
        if (file := Path(root, package.name, "declaration.py")).is_file()
    }
    return {folder: _read(folder, files[folder]) for folder in sorted(files)}


def folder_of(name: str) -> str:
    """The folder that declares a model, given its name as `--model` has it."""
    for folder, declaration in declarations().items():
        if name in declaration.names:
            return folder
    raise InputError(f"this tparse has no model named {name!r}")


def declaration_of(name: str) -> Declaration:
    return declarations()[folder_of(name)]


def model_class(name: str) -> type[Model]:
    """The class that opens saved models of this name."""
    package = import_module(f"{__name__}.{folder_of(name)}")
    return getattr(package, declaration_of(name).model_class)
