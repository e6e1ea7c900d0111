"""Keep a script's signal handlers, such as one for a batch system's time limit.

PETSc replaces them with its own, which abort with no `finally` block run. Gmsh clears them.
"""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator

_NAMES = ("TERM", "HUP", "QUIT", "PIPE", "URG", "SEGV", "BUS", "FPE", "ILL", "SYS", "TRAP")


def _signals() -> list[int]:
    if os.name != "posix":
        return []
    # MPICH listens to SIGUSR1, and keeps it unless the script wants it.
    wanted = [signal.SIGUSR1] if callable(signal.getsignal(signal.SIGUSR1)) else []
    return [*(getattr(signal, f"SIG{name}") for name in _NAMES), *wanted]


@contextlib.contextmanager
def keeping_handlers() -> Iterator[None]:
    """Undo what the block does to the handlers. Unlike `signal.signal`, it works on any thread."""
    import ctypes  # slow to import, and `--help` needs none

    # Each buffer has room for the `struct sigaction` of any system.
    saved = {number: ctypes.create_string_buffer(512) for number in _signals()}
    sigaction = ctypes.CDLL(None).sigaction if saved else lambda *_: 0
    for number, action in saved.items():
        sigaction(number, None, action)
    try:
        yield
    finally:
        for number, action in saved.items():
            sigaction(number, action, None)


def reinstate_handlers() -> None:
    """Put back the handlers that Python has on record, after a library has replaced them."""
    if threading.current_thread() is threading.main_thread():
        for number in _signals():
            handler = signal.getsignal(number)
            # Python's record of the default may hide a handler set in C, such as faulthandler's.
            if handler is not None and (handler != signal.SIG_DFL or number == signal.SIGTERM):
                signal.signal(number, handler)
