"""Save a run so that it can resume. The file is also a history, which `fx.load` reads."""

import dataclasses
import time
from pathlib import Path
from typing import Any

import numpy as np

from fxacoustics.analyses.stepping.control import Pace
from fxacoustics.analyses.stepping.identity import Identity
from fxacoustics.analyses.stepping.loop import Position, TimeLoop
from fxacoustics.analyses.stepping.recording import HistoryRecorder
from fxacoustics.analyses.stepping.stepper import State
from fxacoustics.domain.snapshot import gather
from fxacoustics.domain.space import Space
from fxacoustics.errors import FileError, InputError, warn
from fxacoustics.io.archive import Arrays, read_archive, write_archive
from fxacoustics.parallel import Array, on_root, together, world

VERSION = 1
_WAIT_RATIO, _LEAST_WAIT = 20, 0.2  # the wait between saves: over the last one's cost, and in s


class Checkpoint:
    """Saves and loads a run's state in one file, which is replaced atomically. Collective.

    A run with nodal fields can resume on another number of ranks.

    Args:
        path: The file.
        loop: The run.
        recorder: Its records.
        choices: Further options that must be unchanged on resuming, in JSON's types.
    """

    def __init__(
        self, path: Path, loop: TimeLoop, recorder: HistoryRecorder, choices: dict
    ) -> None:
        self.path, self._loop, self._recorder = path, loop, recorder
        self._system, settings = loop.stepper.system, loop.settings
        fields = list(self._system.model.fields.values())
        self._comm = self._system.layout.comm if fields else world()
        # Nodal fields are stored by cell. Other unknowns are numbered by the ranks' partition.
        self._nodal = fields if all(isinstance(each.space, Space) for each in fields) else []
        by_rank = choices["fields"] or len(self._nodal) < len(fields)
        self._choices = choices | {
            "start": settings.start,
            "method": [settings.scheme.alpha_m, settings.scheme.alpha_f],
            "tolerance or fixed step": [settings.tolerance, settings.tolerance or settings.step],
            "probes": recorder.probes and recorder.probes.points.tolist(),
            "number of ranks, with the fields kept": by_rank and self._comm.size,
        }
        self._identity, self._next = Identity(loop), 0.0

    @property
    def fields_path(self) -> Path:
        """Where this rank keeps every step's fields."""
        return self.path.with_name(f"{self.path.stem}.fields{self._comm.rank}")

    def due(self) -> bool:
        """Whether it is time to save. Saving takes a twentieth of the run at most."""
        now = time.monotonic() >= self._next
        return now if self._comm.size == 1 else self._comm.bcast(now)

    def begin(self, u: Array | None, v: Array | None) -> None:
        """Record the initial fields, and delete the file of the run that this one replaces."""
        self._identity.begin(u, v)
        on_root(self._comm, lambda: self.path.unlink(missing_ok=True))

    def save(self, position: Position, factorizations: int, stream: dict[str, Any]) -> None:
        """Write the state and the history so far. `stream` holds the frames' interval and count."""
        began, recorder, state = time.monotonic(), self._recorder, position.state
        count, layout = position.taken + 1, self._system.constraints.layout
        history = recorder.history(count, position.rejected, factorizations, False)
        header, arrays = history._pack()
        vectors = [state.u, state.v, state.a, state.w, state.rate]
        vectors += [] if state.integral is None else [state.integral]
        columns = self._system.constraints.expand(np.column_stack(vectors))
        if state.prescribed is not None:
            columns = np.hstack([columns, layout.expand(state.prescribed)])
        if not self._nodal:
            arrays["state"] = layout.gather(columns)
        for number, field in enumerate(self._nodal):
            if (snapshot := gather(field.space, field.of(columns))) is not None:
                key = _key(number)
                arrays[key] = snapshot.values
                arrays |= {f"{key}_nodes_{name}": nodes for name, nodes in snapshot.nodes.items()}
        header["checkpoint"] = {
            "identity": self._identity.describe(history.times),
            "version": VERSION,
            "model": self._system.fingerprint,
            "choices": self._choices,
            "state": [state.time, state.step],
            "pace": dataclasses.asdict(position.pace),
            "position": [position.size, position.energy, position.taken, position.rejected],
            "stream": stream,
        }
        arrays["numbers"] = recorder.numbers(count)
        with together(self._comm):
            if recorder.spool is not None:
                recorder.spool.flush()
        on_root(self._comm, lambda: write_archive(self.path, history._kind, header, arrays))
        now = time.monotonic()
        self._next = now + max(_WAIT_RATIO * (now - began), _LEAST_WAIT)

    def load(self, u: Array | None, v: Array | None) -> tuple[Position, int, dict[str, Any]] | None:
        """Return the arguments of the last `save` and refill the recorder, or None with no file.

        `u` and `v` are this call's initial fields. They are only compared with the stored run's.
        """
        if not self._comm.bcast(self.path.exists()):
            return None
        fingerprint = self._system.fingerprint
        with together(self._comm):
            header, arrays = read_archive(self.path)
        try:
            saved = header["checkpoint"]
            self._check(saved, fingerprint)
            t, step = saved["state"]
            if changed := self._identity.resume(saved.get("identity"), u, v):
                warn(
                    f"{self.path} is from a run that differs in its {' and '.join(changed)}. Up "
                    f"to t = {t:g} s the history is that run's, and the motion carries on from "
                    "it. To solve this call from its start, use resume=False."
                )
            state = self._state(t, step, self._owned_columns(arrays))
            self._recorder.restore(arrays)
            position = Position(state, Pace(**saved["pace"]), *saved["position"])
            return position, header["factorizations"], saved["stream"]
        except (KeyError, IndexError, TypeError):
            raise FileError(f"{self.path} is damaged, or is no checkpoint. Start afresh.") from None

    def _check(self, saved: dict[str, Any], fingerprint: list[float]) -> None:
        """Refuse a checkpoint from a newer version, from another run, or from past the end."""
        if saved["version"] > VERSION:
            raise FileError(
                f"{self.path} is a checkpoint of version {saved['version']}, and this fxacoustics "
                f"reads up to {VERSION}. Upgrade fxacoustics."
            )
        changed = [name for name, value in self._choices.items() if saved["choices"][name] != value]
        alike = np.allclose(saved["model"], fingerprint, rtol=1e-9, atol=0)
        if not alike or not self._identity.same_model(saved.get("identity")):
            changed.insert(0, "model")
        if changed:
            raise InputError(
                f"{self.path} is from a run that differs in its {changed[0]}. Resume with the "
                "same arguments, or start afresh with resume=False."
            )
        if saved["state"][0] > self._loop.settings.finish * (1 + 1e-9):
            raise InputError(
                f"{self.path} has reached t = {saved['state'][0]:g} s, which is past this run's "
                "end. Give a longer duration, or read it with fx.load."
            )

    def _owned_columns(self, arrays: Arrays) -> Array:
        """Read this rank's rows of the saved state vectors."""
        layout = self._system.constraints.layout
        if not self._nodal:
            return arrays["state"][layout.indices[: layout.owned]]
        columns = np.zeros((layout.local, arrays["state"].shape[2]))
        for number, field in enumerate(self._nodal):
            space: Any = field.space
            key, first = _key(number), 0
            nodal = np.zeros((space.node_layout.local, *arrays[key].shape[1:]))
            for part, nodes in zip(space.domain.parts, space.nodes, strict=True):
                rows = arrays[f"{key}_nodes_{part.kind.name}"]
                nodal[nodes] = arrays[key][rows[part.cell_ids - first]]
                first += len(rows)
            own = nodal.reshape(space.layout.local, columns.shape[1]) / field.scale
            columns[slice(None) if field.places is None else field.places] = own
        return columns[: layout.owned]

    def _state(self, t: float, step: float, columns: Array) -> State:
        count = 5 + any(field.is_integral for field in self._system.model.fields.values())
        u, v, a, w, rate, *integral = self._system.constraints.select(columns[:, :count]).T.copy()
        prescribed = columns[:, count:] if columns.shape[1] > count else None
        return State(t, u, v, a, w, rate, step, prescribed, *integral)


def _key(field: int) -> str:
    """The name of a field's array in the file."""
    return f"state{field or ''}"
