"""Write docs/api.md from the docstrings of every public name."""

import dataclasses
import functools
import importlib
import inspect
import pkgutil
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe

import fxacoustics as fx

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
INTRODUCTION = """# API reference

Every public name, after `import fxacoustics as fx`. What is not listed here is internal.
A collective call must be made by every MPI rank.
`python scripts/api_reference.py` writes this page from the docstrings.
"""
CHAPTERS = {
    "Meshes and files": ("domain", "io"),
    "Shapes": ("shapes",),
    "Materials": ("materials",),
    "Conditions and loads": ("conditions",),
    "Models": ("models", "assembly"),
    "Elements": ("elements",),
    "Analyses": ("analyses",),
    "Results": ("results",),
    "Design": ("design",),
    "Measurement": ("measurement",),
    "Forms": ("forms",),
    "Errors": ("errors",),
}
# A member that takes or gives one of these serves the analyses, and so do these hooks.
INTERNAL = re.compile(
    r"\b(\w*Space|Matrix|Summand|Constraints|Unknowns|Layout|Selection|Regions|Parts?|Snapshot"
    r"|Grid|Group|Fields|Readings|Batch|CellType|Rule)\b"
)
HOOKS = re.compile(
    r"_|require_|(modal_(properties|totals|notes)|cell_matrices|ground_springs|groups|keeps)$"
)
# Members that the package's other folders call, and users have no need of.
HIDDEN = {
    "DirectionalHexa8": ("reduced_axes", "shares"),
    "ErrorEstimate": ("of",),
    "PotentialFlow": ("compression", "measures", "sonic_excess"),
    "WallVibration": ("velocities", "weights"),
}


def public_names() -> dict[str, Any]:
    """Each public function and class, by the name that a user writes."""
    found = {f"fx.{name}": getattr(fx, name) for name in fx.__all__}
    found |= {f"fx.shapes.{name}": getattr(fx.shapes, name) for name in fx.shapes.__all__}
    for entry in pkgutil.iter_modules(fx.forms.__path__):
        module = importlib.import_module(f"fxacoustics.forms.{entry.name}")
        for name, each in inspect.getmembers(module, inspect.isfunction):
            if each.__module__ == module.__name__ and not name.startswith("_"):
                found[f"fx.forms.{entry.name}.{name}"] = each
    names = sorted(found, key=str.casefold)
    return {name: found[name] for name in names if not inspect.ismodule(found[name])}


def signature(function: Any) -> str:
    """The parameters and their defaults."""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name not in ("self", "cls") and not each.name.startswith("_")
    ]
    return re.sub(
        r"<(?:function |class ')?([\w.]+)[^>]*>", r"\1", str(inspect.Signature(parameters))
    )


def prose(docstring: str, hidden: frozenset[str] = frozenset()) -> list[str]:
    """A Google docstring as Markdown paragraphs."""
    paragraphs = []
    options = {"warnings": False, "returns_multiple_items": False, "returns_named_value": False}
    for section in griffe.Docstring(docstring).parse("google", **options):
        kind, value = section.kind.value, section.value
        if isinstance(value, str):
            paragraphs.append(value)
        elif kind in ("returns", "yields"):
            paragraphs.append(f"{kind.capitalize()}: {one_line(value[0].description)}")
        elif not isinstance(value, list):
            paragraphs.append(f"{section.title}: {value.description}")
        elif rows := [each for each in value if _listed(getattr(each, "name", ""), hidden)]:
            heading = {"attributes": "Attribute", "raises": "Error"}.get(kind, "Argument")
            names = (getattr(each, "name", None) or each.annotation for each in rows)
            cells = (one_line(each.description).replace("|", r"\|") for each in rows)
            lines = (f"| `{name}` | {cell} |" for name, cell in zip(names, cells, strict=True))
            paragraphs.append("\n".join([f"| {heading} | Meaning |", "|---|---|", *lines]))
    return paragraphs


def _listed(name: str, hidden: frozenset[str]) -> bool:
    return name not in hidden and not HOOKS.match(name)


def one_line(text: str) -> str:
    """Text without its line breaks."""
    return " ".join(text.split())


def is_internal(function: Any) -> bool:
    """Whether a function needs or gives something that users have no name for."""
    whole = inspect.signature(function)
    needed = [p.annotation for p in whole.parameters.values() if p.default is p.empty]
    return "known" in whole.parameters or bool(
        INTERNAL.search(str([*needed, whole.return_annotation]))
    )


def public_members(cls: type) -> Iterator[tuple[str, type, Any]]:
    """The name, the defining class and the function of each public method and property."""
    for name in sorted(dir(cls)):
        owner = next(base for base in cls.__mro__ if name in vars(base))
        if HOOKS.match(name) or not owner.__module__.startswith("fxacoustics"):
            continue
        if name in HIDDEN.get(owner.__name__, ()):
            continue
        member = vars(owner)[name]
        function = getattr(member, "fget", None) or getattr(member, "func", getattr(cls, name))
        if inspect.isroutine(function) and not is_internal(function):
            yield name, owner, function


def is_property(owner: type, name: str) -> bool:
    """Whether a member is read without a call."""
    return isinstance(vars(owner)[name], property | functools.cached_property)


def public_constructor(cls: type) -> Any:
    """The class's `__init__`, or None if only the package makes instances."""
    is_result = dataclasses.is_dataclass(cls) and hasattr(cls, "table") and cls is not fx.FRF
    if issubclass(cls, BaseException) or is_result or cls is fx.Model:
        return None
    constructor = cls.__init__
    return constructor if inspect.isfunction(constructor) and not is_internal(constructor) else None


def internal_attributes(cls: type) -> frozenset[str]:
    """The attributes whose types users have no name for."""
    hints = {k: v for base in cls.__mro__ for k, v in inspect.get_annotations(base).items()}
    hidden = frozenset(k for k, hint in hints.items() if INTERNAL.search(str(hint)))
    return frozenset() if cls is fx.Term else hidden


def public_attributes(cls: type) -> Iterator[str]:
    """The attributes that the docstrings of a class and its bases list."""
    hidden = internal_attributes(cls)
    for base in cls.__mro__:
        for section in griffe.Docstring(inspect.getdoc(base) or "").parse("google", warnings=False):
            if section.kind.value == "attributes":
                yield from (each.name for each in section.value if _listed(each.name, hidden))


def members(cls: type, public: list[Any]) -> Iterator[str]:
    """A class's methods and properties, without those that a public base class lists."""
    for name, owner, function in public_members(cls):
        if any(base in public and owner in base.__mro__ for base in cls.__mro__[1:]):
            continue
        prefix = cls.__name__ if isinstance(vars(owner)[name], classmethod) else ""
        title = f"**`{prefix}.{name}{'' if is_property(owner, name) else signature(function)}`**"
        first, *rest = prose(inspect.getdoc(function) or "") or [""]
        yield from (f"{title} {first}".strip(), *rest)


def entry(name: str, thing: Any, public: list[Any]) -> Iterator[str]:
    """The paragraphs on one public name."""
    yield f"### {name}"
    docstring = inspect.getdoc(thing) or ""
    if not inspect.isclass(thing):
        yield from (f"`{name}{signature(thing)}`", *prose(docstring))
        return
    if constructor := public_constructor(thing):
        yield f"`{name}{signature(constructor)}`"
    yield from prose(docstring, internal_attributes(thing))
    if base := next((each for each in thing.__mro__[1:] if each in public), None):
        yield f"A kind of [`fx.{base.__name__}`](#fx{base.__name__.lower()})."
    yield from members(thing, public)


def page() -> str:
    """The whole reference."""
    names = public_names()
    titles = {folder: title for title, folders in CHAPTERS.items() for folder in folders}
    chapters: dict[str, list[str]] = {title: [] for title in CHAPTERS}
    for name, thing in names.items():
        folder = inspect.unwrap(thing).__module__.split(".")[1]
        chapters.setdefault(titles.get(folder, folder.capitalize()), []).append(name)
    contents, body = ["| Chapter | Names |", "|---|---|"], []
    for title, listed in chapters.items():
        links = (f"[{n.split('.', 1)[1]}](#{n.replace('.', '').lower()})" for n in listed)
        contents.append(f"| {title} | {', '.join(links)} |")
        body.append(f"## {title}")
        body += [text for n in listed for text in entry(n, names[n], list(names.values()))]
    return "\n".join([INTRODUCTION, *contents, "", "\n\n".join(body), ""])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
