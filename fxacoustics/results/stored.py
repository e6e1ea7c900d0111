"""A response's attributes as the header and the arrays of an archive."""

from collections.abc import Mapping
from typing import Any

from fxacoustics.io.archive import Arrays
from fxacoustics.results.fields import Fields, Readings
from fxacoustics.results.power import ACCOUNTS, Power

_WORDS = ("method", "quantity", "loads", "directions")
_ARRAYS = ("frequencies", "residuals", "mode_frequencies", "mode_amplitudes")


def pack_response(state: Mapping[str, Any]) -> tuple[dict[str, Any], Arrays]:
    """What is to be written, on rank 0. Collective."""
    header, arrays = ({}, {}) if state["fields"] is None else state["fields"].pack()
    header |= {name: state[name] for name in _WORDS}
    arrays |= {name: state[name] for name in _ARRAYS}
    if state["readings"] is not None:
        arrays |= {f"readings_{name}": each for name, each in vars(state["readings"]).items()}
    if state["balance"] is not None:
        accounts = {account: getattr(state["balance"], account) for account in ACCOUNTS}
        header["power"] = {account: list(powers) for account, powers in accounts.items()}
        for account, powers in accounts.items():
            arrays |= {f"{account}_{number}": each for number, each in enumerate(powers.values())}
    return header, {name: each for name, each in arrays.items() if each is not None}


def unpack_response(header: dict[str, Any], arrays: Arrays) -> dict[str, Any]:
    """Undo `pack_response`. Collective."""
    state = {name: header[name] for name in _WORDS} | {name: arrays.get(name) for name in _ARRAYS}
    state |= {"loads": tuple(header["loads"]), "frequencies": arrays["frequencies"]}
    if "pieces" in header:
        state["fields"] = Fields.unpack(header, arrays)
    if "readings_points" in arrays:
        points, values = arrays["readings_points"], arrays["readings_values"]
        state["readings"] = Readings(points, values, arrays.get("readings_shapes"))
    if "power" in header:
        accounts = {
            account: {name: arrays[f"{account}_{number}"] for number, name in enumerate(names)}
            for account, names in header["power"].items()
        }
        state["balance"] = Power(arrays["frequencies"], **accounts)
    return state
