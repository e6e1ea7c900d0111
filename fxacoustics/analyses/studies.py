"""Parameter studies, spread over the ranks."""

import pickle
from collections.abc import Callable, Iterable

from fxacoustics.errors import InputError
from fxacoustics.parallel import alone, together, world
from fxacoustics.progress import progress


def study[Case, Answer](solve: Callable[[Case], Answer], cases: Iterable[Case]) -> list[Answer]:
    """Call a function for each case, sharing the cases among the MPI ranks. Collective.

    Args:
        solve: Takes a case, and builds and solves its own model, which then lives on one rank.
            It returns plain data, such as numbers and arrays.
        cases: The same on every rank.

    Returns:
        The answers, in the cases' order, on every rank.
    """
    if not callable(solve) or not isinstance(cases, Iterable):
        raise InputError("study takes a function, and then a list of cases to call it with.")
    comm, listed = world(), list(cases)
    mine, answers = listed[comm.rank :: comm.size], []
    with together(comm), alone(), progress("Study", len(mine), "case") as bar:
        for case in mine:
            answers.append(solve(case))
            if comm.size > 1:
                _require_plain(answers[-1])
            bar.update()
    shares = comm.allgather(answers) if comm.size > 1 else [answers]
    return [shares[i % comm.size][i // comm.size] for i in range(len(listed))]


def _require_plain(answer: object) -> None:
    try:
        pickle.dumps(answer)
    except (pickle.PicklingError, TypeError, AttributeError, ValueError):
        raise InputError(
            f"A study's {type(answer).__name__} cannot pass between ranks. "
            "Return numbers or arrays, such as modes.frequencies."
        ) from None
