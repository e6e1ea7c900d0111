"""Work across MPI ranks. Every function here is collective, and cheap on one rank."""

import contextlib
import contextvars
import functools
import pickle
import traceback
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fxacoustics.arrays import Array as Array
from fxacoustics.compat import MPI
from fxacoustics.diagnosis import raised_by_user
from fxacoustics.errors import Error, InputError
from fxacoustics.launch import thread_count as thread_count

if TYPE_CHECKING:
    from scipy.sparse import csr_array

type Comm = Any


_alone = contextvars.ContextVar("alone", default=False)


def world() -> Comm:
    """Return the communicator for new meshes and files: all ranks, unless each works `alone`."""
    return MPI.COMM_SELF if _alone.get() else MPI.COMM_WORLD


@contextlib.contextmanager
def alone() -> Iterator[None]:
    """Let each rank work by itself. Not collective."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def usable(comm: Comm) -> Comm:
    """Return the communicator, or refuse it while the ranks work `alone`. Not collective."""
    if not hasattr(comm, "rank"):
        raise InputError(f"comm must be an MPI communicator, such as MPI.COMM_SELF, not {comm!r}.")
    if _alone.get() and comm.size > 1:
        raise InputError(
            "A study's function uses a mesh, model or result that all the ranks share. "
            "Make or read the mesh inside the function."
        )
    return comm


def require_serial(comm: Comm, what: str) -> None:
    """Refuse, at once, something that runs on one rank only."""
    if comm.size > 1:
        raise InputError(f"{what} works on one process only. Run it without mpiexec.")


@contextlib.contextmanager
def together(comm: Comm) -> Iterator[None]:
    """Raise one error on every rank if the block, which must not communicate, raises on any."""
    if usable(comm).size == 1:
        yield
        return
    mine = None
    try:
        yield
    except (Exception, SystemExit) as error:
        mine = error
    sent = None if mine is None else _portable(mine, comm.rank)
    for rank, failure in enumerate(comm.allgather(sent)):
        if failure is not None:
            # The same type everywhere, or a script's `except` would part the ranks.
            if rank == comm.rank and mine is not None and type(mine) is type(failure):
                raise mine
            raise failure from (mine if rank == comm.rank else None)


def _portable(error: BaseException, rank: int) -> BaseException:
    """Copy an error so that it can be sent to other ranks, with its traceback as a note."""
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = Error(f"{type(error).__name__}: {error}")
    if not isinstance(error, Error):
        frames = "".join(traceback.format_tb(error.__traceback__)).rstrip()
        copy.add_note(f"Raised on rank {rank}:\n{frames}")
        vars(copy)["_raised_by_user"] = raised_by_user(error)  # so that every rank treats it alike
    return copy


def on_root[T](comm: Comm, work: Callable[[], T]) -> T | None:
    """Do `work` on rank 0 alone; the others get None, or its error."""
    with together(comm):
        return work() if comm.rank == 0 else None


def gathered(comm: Comm, pieces: Iterable[Array]) -> Array:
    """Concatenate the arrays of all the ranks, in the order of the ranks, on every rank."""
    return np.concatenate(comm.allgather(np.concatenate(list(pieces))))


def combine(comm: Comm, keys: Array, values: Array, operation: np.ufunc) -> Array:
    """For each entry, reduce the values of all entries on all ranks that have its key."""
    if usable(comm).size == 1:
        return _reduce_by_key(keys, values, operation)
    homes = [np.flatnonzero(keys % comm.size == rank) for rank in range(comm.size)]
    their_keys, their_values = zip(
        *comm.alltoall([(keys[i], values[i]) for i in homes]), strict=True
    )
    reduced = _reduce_by_key(np.concatenate(their_keys), np.concatenate(their_values), operation)
    answers = comm.alltoall(np.split(reduced, np.cumsum(list(map(len, their_keys)))[:-1]))
    result = np.empty_like(values)
    result[np.concatenate(homes)] = np.concatenate(answers)
    return result


def _reduce_by_key(keys: Array, values: Array, operation: np.ufunc) -> Array:
    result = np.empty_like(values)
    if len(keys):
        order = np.argsort(keys)
        ordered = keys[order]
        starts = np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1]])
        counts = np.diff(starts, append=len(keys))
        result[order] = np.repeat(operation.reduceat(values[order], starts), counts, axis=0)
    return result


@dataclass(frozen=True, eq=False)
class Layout:
    """How a vector's entries are spread over the ranks.

    An *owned* array holds this rank's own entries. A *local* array holds those, and then copies
    of the other ranks' entries that this rank's cells touch. On one rank they are the same.

    Attributes:
        comm: The communicator.
        owned: The number of entries that this rank owns.
        ghosts: The global index of each copy.
    """

    comm: Comm
    owned: int
    ghosts: Array

    def __post_init__(self) -> None:
        _ = self._plan  # so that no later property is collective

    @classmethod
    def serial(cls, size: int) -> "Layout":
        """A vector that this process holds whole."""
        return cls(MPI.COMM_SELF, size, np.zeros(0, np.int64))

    @functools.cached_property
    def _plan(self) -> tuple[Array, list[Array], list[Array]]:
        """Each rank's first index, the local copies that it fills, and the entries it copies."""
        starts = np.cumsum([0, *self.comm.allgather(self.owned)])
        owners = np.searchsorted(starts, self.ghosts, side="right") - 1
        slots = [np.flatnonzero(owners == rank) for rank in range(self.comm.size)]
        wanted = self.comm.alltoall([self.ghosts[s] - starts[r] for r, s in enumerate(slots)])
        return starts, [self.owned + s for s in slots], wanted

    @property
    def local(self) -> int:
        """The length of a local array."""
        return self.owned + len(self.ghosts)

    @property
    def size(self) -> int:
        """The number of entries on all ranks."""
        return int(self._plan[0][-1])

    @property
    def indices(self) -> Array:
        """The global index of each local entry."""
        return np.r_[self._plan[0][self.comm.rank] + np.arange(self.owned), self.ghosts]

    def expand(self, owned: Array) -> Array:
        """Turn an owned array into a local one."""
        if usable(self.comm).size == 1:
            return owned
        _, slots, wanted = self._plan
        parts = self.comm.alltoall([owned[i] for i in wanted])
        local = np.empty((self.local, *owned.shape[1:]), np.result_type(*parts))
        local[: self.owned] = owned
        for slot, part in zip(slots, parts, strict=True):
            local[slot] = part
        return local

    def reduce(self, local: Array, operation: np.ufunc = np.add) -> Array:
        """Sum each rank's local contributions into an owned array."""
        if usable(self.comm).size == 1:
            return local
        _, slots, wanted = self._plan
        parts = self.comm.alltoall([local[s] for s in slots])
        owned = local[: self.owned].astype(np.result_type(*parts))  # one rank's may be complex
        for i, part in zip(wanted, parts, strict=True):
            owned[i] = operation(owned[i], part)
        return owned

    def sum(self, value: Any) -> Any:
        """Add a number or a small array over the ranks."""
        return value if usable(self.comm).size == 1 else self.comm.allreduce(value)

    def inner(self, x: Array, y: Array) -> Any:
        """The product xᴴy of owned vectors, or of blocks of them in columns."""
        return self.sum(x.conj().T @ y)

    def norms(self, x: Array) -> Any:
        """The Euclidean norm of an owned vector, or of each column."""
        return np.sqrt(self.sum(np.einsum("i...,i...->...", x.conj(), x).real))

    def gather(self, values: Array) -> Array:
        """The whole of an owned or a local array, on every rank."""
        owned = values[: self.owned]
        return owned if usable(self.comm).size == 1 else np.concatenate(self.comm.allgather(owned))

    def gather_rows(self, rows: "csr_array") -> "csr_array":
        """Every rank's rows over its local entries, as one matrix over the global entries."""
        import scipy.sparse

        arrays = (rows.data, self.indices[rows.indices], rows.indptr)
        mine = scipy.sparse.csr_array(arrays, (rows.shape[0], self.size))
        return scipy.sparse.csr_array(scipy.sparse.vstack(self.comm.allgather(mine), "csr"))

    def subset(self, keep: Array) -> "Layout":
        """The layout of the entries where the local mask `keep` is true."""
        kept = keep[: self.owned]
        first = sum(self.comm.allgather(int(kept.sum()))[: self.comm.rank])
        numbers = self.expand(first + np.cumsum(kept) - 1)
        return Layout(self.comm, int(kept.sum()), numbers[self.owned :][keep[self.owned :]])

    def blocked(self, size: int) -> "Layout":
        """The layout with `size` consecutive entries in place of each one."""
        ghosts = size * self.ghosts[:, None] + np.arange(size)
        return Layout(self.comm, size * self.owned, ghosts.ravel())


def number_keys(comm: Comm, keys: Array, held: float = np.inf) -> tuple[Layout, Array]:
    """Give equal keys one entry, on all ranks. Returns the layout and each key's local index.

    Only the first `held` keys lie in this rank's cells, and an entry's owner must have it there.
    """
    unique, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    claims = comm.rank + comm.size * (first >= held)
    foreign = combine(comm, unique, claims, np.minimum) != claims
    place = np.argsort(np.lexsort((first, foreign)))  # owned first, in order of appearance
    owned = int((~foreign).sum())
    start = sum(comm.allgather(owned)[: comm.rank])
    numbers = np.empty(len(unique), np.int64)
    numbers[place] = combine(comm, unique, np.where(foreign, -1, start + place), np.maximum)
    return Layout(comm, owned, numbers[owned:]), place[inverse].astype(np.int32)
