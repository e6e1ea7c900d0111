"""Record the public interface in tests/stored/interface.json. Run this at each release.

The tests compare the package with that record, by `incompatibilities`.
"""

import argparse
import inspect
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import api_reference

from fxacoustics import cli

RECORD = Path(__file__).resolve().parents[1] / "tests" / "stored" / "interface.json"

type Interface = dict[str, dict[str, list[str]]]


def interface() -> Interface:
    """Describe the package as it is imported now.

    Returns:
        Four sections. "calls" has the parameters of each function, constructor and method.
        "members" and "bases" have names for each class. "commands" has each command's arguments.
    """
    names = api_reference.public_names()
    calls, members, bases = {}, {}, {}
    for name, thing in names.items():
        if not inspect.isclass(thing):
            calls[name] = _parameters(thing)
            continue
        if constructor := api_reference.public_constructor(thing):
            calls[name] = _parameters(constructor)
        attributes = set(api_reference.public_attributes(thing))
        for member, owner, function in api_reference.public_members(thing):
            if api_reference.is_property(owner, member):
                attributes.add(member)
            else:
                calls[f"{name}.{member}"] = _parameters(function)
        members[name] = sorted(attributes)
        bases[name] = [
            base.__name__
            for base in thing.__mro__[1:-1]
            if base in names.values() or base.__module__ == "builtins"
        ]
    commands = dict(_commands(cli._parser()))
    return {"calls": calls, "members": members, "bases": bases, "commands": commands}


def _parameters(function: Any) -> list[str]:
    """List the parameters as Python writes them, with "*" before the keyword-only ones."""
    listed: list[str] = []
    for each in inspect.signature(function).parameters.values():
        if each.name in ("self", "cls") or each.name.startswith("_"):
            continue
        if each.kind is each.KEYWORD_ONLY and not any(text.startswith("*") for text in listed):
            listed.append("*")
        text = str(each.replace(annotation=each.empty))
        # A function or a class as a default is known by its name, without its address or module.
        text = re.sub(r"<(?:function |class ')?(?:\w+\.)*(\w+)[^>]*>", r"\1", text)
        listed.append(f"{text}/" if each.kind is each.POSITIONAL_ONLY else text)
    return listed


def _commands(parser: argparse.ArgumentParser) -> Iterator[tuple[str, list[str]]]:
    """Describe a command's arguments, and those of its subcommands, with an entry for each."""
    positional = (action for action in parser._actions if not action.option_strings)
    places = {action: f"argument {number}" for number, action in enumerate(positional, 1)}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from _commands(command)
            continue
        facts = [f"values={1 if action.nargs is None else action.nargs}"]
        facts += [] if action.required else ["optional", f"default={action.default!r}"]
        facts += ["repeatable"] if isinstance(action, argparse._AppendAction) else []
        facts += [f"choice={each}" for each in action.choices or ["any"]]
        for flag in action.option_strings or [places[action]]:
            yield f"{parser.prog} {flag}", facts


def incompatibilities(released: Interface, current: Interface) -> list[str]:
    """List what would break a program written against the release. Additions break nothing."""
    found = []
    for section, entries in released.items():
        for name, old in entries.items():
            new = current[section].get(name)
            if new is None:
                found.append(f"{name} is gone")
            elif section == "calls":
                found += [f"{name} {change}" for change in _changed_parameters(old, new)]
            else:
                found += [f"{name} has lost {each}" for each in old if not _offers(new, each)]
    for name in current["commands"].keys() - released["commands"].keys():
        command = " ".join(name.split()[:2])
        if "optional" not in current["commands"][name] and f"{command} -h" in released["commands"]:
            found.append(f"{name} is new and required")
    return list(dict.fromkeys(found))


def _offers(facts: list[str], fact: str) -> bool:
    return fact in facts or (fact.startswith("choice=") and "choice=any" in facts)


def _changed_parameters(old: list[str], new: list[str]) -> Iterator[str]:
    """Describe each change of a parameter list that makes a released call fail or differ."""
    before, after = _by_name(old), _by_name(new)
    for name, (place, default) in before.items():
        if name not in after:
            yield f"has lost the parameter {name}"
            continue
        new_place, new_default = after[name]
        if place is not None and new_place != place:
            yield f"no longer takes {name} in place {place + 1}"
        if default and new_default != default:
            yield f"has changed the default of {name} from {default} to {new_default or 'none'}"
    for name, (_, default) in after.items():
        if name not in before and not default and not name.startswith("*"):
            yield f"requires the new parameter {name}"


def _by_name(parameters: list[str]) -> dict[str, tuple[int | None, str]]:
    """Map each parameter to its place, which is None if it is keyword-only, and its default."""
    found: dict[str, tuple[int | None, str]] = {}
    by_place = True
    for place, text in enumerate(parameters):
        name, _, default = text.partition("=")
        if name.startswith("**"):
            found["**"] = (None, "")
        elif name != "*":
            found[name] = (place if by_place else None, default)
        by_place = by_place and not name.startswith("*")
    return found


def as_json(described: Interface) -> str:
    """Write one entry on each line, so that a diff shows what a release adds."""
    sections = []
    for section, entries in described.items():
        lines = (
            f'  "{name}": {json.dumps(values, ensure_ascii=False)}'
            for name, values in entries.items()
        )
        sections.append(f' "{section}": {{\n' + ",\n".join(lines) + "\n }")
    return "{\n" + ",\n".join(sections) + "\n}\n"


if __name__ == "__main__":
    RECORD.write_text(as_json(interface()), encoding="utf-8")
