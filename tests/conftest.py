import os
import shutil
import subprocess
from functools import cache
from pathlib import Path

# Test processes share the cores, and torch's idle threads would spin on them.
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")

import pytest
import torch
from hypothesis import settings

from tparse.device.selection import why_no_cuda
from tparse.models.valence import parameters

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

SHARED_DATA = Path(
    os.environ.get("TPARSE_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")
)


def _missing(what):
    """Skip a test for want of something, except in CI, which must have everything."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(what)


@pytest.fixture(scope="session")
def device():
    """CUDA where there is one, so that the same suite tests either device."""
    return torch.device("cpu" if why_no_cuda() else "cuda")


@pytest.fixture(scope="session")
def data():
    """The folder of public corpora beside the checkout."""
    if not SHARED_DATA.is_dir():
        _missing(
            f"the public corpora are not in {SHARED_DATA}; TPARSE_TEST_DATA names their folder"
        )
    return SHARED_DATA


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    """`browser(address, *flags)` is a page's HTML after headless Chromium has run its scripts."""
    names = "chromium", "chromium-browser", "google-chrome"
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        _missing(f"no browser: none of {', '.join(names)} is on the PATH")
    profile = f"--user-data-dir={tmp_path_factory.mktemp('profile')}"
    usual = "--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"

    def load(address, *flags):
        command = [program, *usual, profile, *flags, "--dump-dom", address]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return load


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TPARSE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True, scope="session")
def english_compiled_once():
    """Hundreds of models have the English grammar, which takes longer to compile than they to run.

    Nothing changes it. A posed GPU watches its tensors being made, so only the CPU's are shared.
    """
    headed, compiled = parameters.HeadedGrammar, parameters.CompiledGrammar
    headed_once, compiled_once = cache(lambda source, file: headed(source)), cache(compiled)

    def headed_of(source):
        return headed_once(source, source.file) if len(source.rules) > 500 else headed(source)

    def compiled_of(grammar, device):
        is_shared = len(grammar.rules) > 500 and device.type == "cpu"
        return (compiled_once if is_shared else compiled)(grammar, device)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parameters, "HeadedGrammar", headed_of)
        patch.setattr(parameters, "CompiledGrammar", compiled_of)
        yield
