"""The `tparse` program: arguments, progress and messages."""

import argparse
import atexit
import copy
import gc
import io
import logging
import os
import re
import sys
from collections.abc import Sequence
from typing import Any

from tparse import __version__
from tparse.cli.options import add_subcommands
from tparse.errors import InputError

# torch is not imported here, so its errors are known by their words.
_OUT_OF_MEMORY = re.compile("out of memory|allocate memory")


class _Messages(logging.Handler):
    """Writes to standard error without tearing a progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        # There can be no bar until its module has been imported.
        write = sys.modules["tqdm"].tqdm.write if "tqdm" in sys.modules else print
        write(prefix + record.getMessage(), file=sys.stderr)


class _Parser(argparse.ArgumentParser):
    """Lets a command's options stand before or among its words."""

    _is_mixing = False

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if self._subparsers or self._is_mixing:  # the two passes of mixing come back here
            return super().parse_known_args(args, namespace)
        # The plain way goes first, since the other mishandles `--` and `--help`.
        found, left = super().parse_known_args(args, copy.copy(namespace))
        if not left:
            return found, left
        self._is_mixing = True
        return self.parse_known_intermixed_args(args, namespace)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    # Large tensors are mapped afresh each time; huge pages make that several times cheaper.
    os.environ.setdefault("THP_MEM_ALLOC_ENABLE", "1")
    # torch's idle threads would otherwise spin on the cores that the kernels need.
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
    parser = _Parser("tparse", description="A tensorized parser and EM trainer.")
    parser.add_argument("--version", action="version", version=f"tparse {__version__}")
    if argv is None:  # this is the whole program, so nothing need be collected as it ends
        argv = sys.argv[1:]
        atexit.register(gc.freeze)
    add_subcommands(parser, "tparse.cli.commands", argv[0] if argv else None)
    args = parser.parse_args(argv)

    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # files are UTF-8, whatever the locale
    log, messages = logging.getLogger("tparse"), _Messages()
    log.setLevel(logging.INFO)
    log.addHandler(messages)
    # With torch loaded a full collection takes a fifth of a second, and imports cause several.
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000, 20, 100)
    # A thread that is back from a kernel or a pipe would otherwise wait 5 ms for the interpreter.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        status = args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, `head` say, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError) as error:
        if isinstance(error, OSError) and error.strerror:
            error = InputError(error.strerror, error.filename)
        print(f"tparse: error: {error}", file=sys.stderr)
        return 2
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and not _OUT_OF_MEMORY.search(str(error)):
            raise
        print(f"tparse: error: {str(error) or 'out of memory'}".splitlines()[0], file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("tparse: interrupted", file=sys.stderr)
        return 130
    finally:
        log.removeHandler(messages)
        gc.set_threshold(*thresholds)
        sys.setswitchinterval(interval)
    return status or 0
