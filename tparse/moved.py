"""Import paths of earlier releases, which lead to the modules' present homes."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# A package's entry covers the modules in it.
MOVED = {
    "tparse.estimation.local": "tparse.estimation.classifiers",
    "tparse.evaluation.drawing": "tparse.display.drawing",
    "tparse.evaluation.smoothing": "tparse.experiments.smoothing",
    "tparse.grammar.heads": "tparse.treebank.heads",
    "tparse.models.valence.examples": "tparse.training.examples",
}


class _OldPaths:
    """A finder and loader. An old path gives the very module that the new one does."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        for old, new in MOVED.items():
            if name == old or name.startswith(old + "."):
                return ModuleSpec(name, self, loader_state=new + name.removeprefix(old))  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


# It goes first, or Python would load a second copy of each module of a moved package.
sys.meta_path.insert(0, _OldPaths())
