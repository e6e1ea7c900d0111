"""Run a function in a process of its own, which Ctrl-C can end even inside a C library."""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from fxacoustics.checks import within_memory
from fxacoustics.errors import LimitError, SetupError
from fxacoustics.progress import progress


def in_child[T](label: str, function: Callable[..., T], *arguments: Any) -> T:
    """Call `function(*arguments)` in a new process. The function's module must not load MPI.

    Args:
        label: Names the work, on the progress bar and in messages.
        function: A function at the top level of a module.
        *arguments: Values that pickle.
    """
    command = [sys.executable, "-P", "-m", __name__]
    package = os.path.dirname(os.path.dirname(__file__))
    search = os.pathsep.join([*(os.path.abspath(entry) for entry in sys.path if entry), package])
    pipes: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    try:
        child = subprocess.Popen(command, env=os.environ | {"PYTHONPATH": search}, **pipes)
    except OSError as error:
        raise SetupError(f"{label} needs a new process, and none starts: {error}.") from None
    job: bytes | None = pickle.dumps((os.getpid(), label, function, arguments))
    with child, progress(label, unit="s") as bar, within_memory(label):
        try:
            while True:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    answer, messages = child.communicate(job, timeout=1)
                    break
                job = None
                bar.update()
        finally:
            child.kill()
            child.wait()
        if child.returncode:
            said = messages.decode(errors="replace").strip().rpartition("\n")[2]
            raise LimitError(
                f"{label} stopped ({said or f'exit status {child.returncode}'}), most likely for "
                "lack of memory. Use a coarser mesh."
            )
        value, failure = pickle.loads(answer)
    if failure is not None:
        raise failure
    return value


def _end_with(parent: int) -> None:
    """End this process if its parent is killed."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not mix with the answer
    parent, label, function, arguments = pickle.load(sys.stdin.buffer)
    if os.name == "posix":
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    outcome: tuple[Any, Exception | None]
    try:
        with within_memory(label):
            outcome = function(*arguments), None
    except Exception as error:
        outcome = None, error
    with answers:
        pickle.dump(outcome, answers)


if __name__ == "__main__":
    _serve()
