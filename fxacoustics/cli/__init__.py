"""The command line. Each command is a module with `add_arguments` and `run`.

A command imports the library inside `run`, so that `--help` is immediate.
"""

import argparse
import contextlib
import importlib
import json
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import NoReturn

import fxacoustics
from fxacoustics.errors import Error

_COMMANDS = ("info", "modes", "identify", "kernels")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See {self.prog} --help.\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="fxacoustics", description="Acoustics and vibration by finite elements.")
    parser.add_argument("--version", action="version", version=fxacoustics.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in _COMMANDS:
        module = importlib.import_module(f"{__name__}.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print one JSON object")
        command.set_defaults(run=module.run)
    return parser


@contextlib.contextmanager
def _libraries_to_stderr() -> Iterator[None]:
    """Keep what compiled libraries print out of standard output."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def _say(message: object, error: bool = False) -> None:
    """Print once, however many ranks there are."""
    mpi = sys.modules.get("mpi4py.MPI")
    launched_as = os.environ.get("PMI_RANK") or os.environ.get("OMPI_COMM_WORLD_RANK") or "0"
    if mpi.COMM_WORLD.rank == 0 if mpi else launched_as == "0":
        stream = sys.stderr if error else sys.stdout
        encoding = stream.encoding or "utf-8"  # a region's name may be beyond the terminal
        print(str(message).encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status: 2 for any fault in the input."""
    arguments = _parser().parse_args(argv)
    try:
        with _libraries_to_stderr(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}", True)
            text, summary = arguments.run(arguments)
        _say(json.dumps(summary) if arguments.json else text)
    except Error as error:
        _say(f"fxacoustics: {error}", True)
        return 2
    except MemoryError:
        _say("fxacoustics: The problem is too large for the memory. Use a coarser mesh.", True)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as in `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    return 0
