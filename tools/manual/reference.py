"""The reference of every name that `bayesvol` exports. A new export appears on the page of its package."""

import dataclasses
import inspect
import json
import re
import textwrap
from collections.abc import Callable
from functools import cache
from pathlib import Path

import bayesvol as bv

# By package, in the reader's order. A package that is not here gets a page under its own name.
_TITLES = {
    "data": "Data",
    "models": "Models",
    "inference": "Estimators",
    "fit": "Fits and forecasts",
    "evaluation": "Checks and backtests",
    "portfolio": "Portfolios",
    "options": "Options",
    "priors": "Priors and parameters",
    "studies": "Studies",
    "reporting": "Plots and the report",
    "graph": "Operations",
    "testing": "Testing a model",
    "errors": "Errors and warnings",
}


@cache
def _by_package() -> dict[str, dict[str, object]]:
    found: dict[str, dict[str, object]] = {package: {} for package in _TITLES}
    for name in sorted(bv.__all__, key=lambda name: (_is_abstract(getattr(bv, name)), name.lower())):
        value = getattr(bv, name)
        module = value.__name__ if inspect.ismodule(value) else value.__module__
        found.setdefault(module.split(".")[1], {})[name] = value
    return {package: names for package, names in found.items() if names}


def _is_abstract(value: object) -> bool:
    return inspect.isclass(value) and inspect.isabstract(value)


def _title(package: str) -> str:
    return _TITLES.get(package, package.capitalize())


def _members(module: object) -> dict[str, Callable[..., object]]:
    return {
        name: value
        for name, value in inspect.getmembers(module, callable)
        if name in getattr(module, "__all__", [name]) and getattr(value, "__module__", "").startswith("bayesvol.")
    }


def _signature(name: str, value: Callable[..., object]) -> str:
    """How to call it. A model's options are fields that only the running class knows."""
    if inspect.isclass(value) and (_is_abstract(value) or issubclass(value, BaseException) or _is_result(value)):
        return ""
    signature = inspect.signature(value)
    bare = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    call = f"bv.{name}{signature.replace(parameters=bare, return_annotation=signature.empty)}"
    return f"```python\n{textwrap.fill(call, 80, subsequent_indent='    ', break_long_words=False)}\n```"


def _is_result(cls: type) -> bool:
    """Whether it is a record that a function returns, which users do not make."""
    is_record = dataclasses.is_dataclass(cls) and not issubclass(cls, bv.Model)
    return is_record and cls.__module__.split(".")[1] != "priors" and "Parameters\n" not in (cls.__doc__ or "")


def _entry(name: str, value: object, level: int) -> str:
    heading = f"{'#' * level} bv.{name} {{#{name}}}"
    if inspect.ismodule(value):
        members = [_entry(f"{name}.{key}", member, level + 1) for key, member in _members(value).items()]
        return "\n\n".join([heading, _directive(value.__name__, level, []), *members])
    assert callable(value)
    members = _documented(value) if inspect.isclass(value) else []
    path = f"{value.__module__}.{value.__qualname__}"
    return "\n\n".join([heading, _signature(name, value), _directive(path, level, members)])


def _documented(cls: type) -> list[str]:
    """The members that have a docstring. Those that a model only overrides are shown once, on its base class."""
    bases = [base for base in cls.__mro__[1:] if base.__module__.startswith("bayesvol.")]
    shown = [base for base in bases if getattr(bv, base.__name__, None) is base]
    names = {name for owner in (cls, *bases) if owner not in shown for name in vars(owner)}
    if issubclass(cls, bv.Model):
        # Most of a model's members serve the package. A user's have a full docstring, or a place in the guides.
        full = {name for name in names if "Parameters\n" in (inspect.getdoc(getattr(cls, name, None)) or "")}
        names &= full | _named_in_guides()
    return sorted(
        name
        for name in names
        if not name.startswith("_")
        and not any(hasattr(base, name) for base in shown)
        and (inspect.isroutine(member := inspect.getattr_static(cls, name)) or isinstance(member, property))
        and inspect.getdoc(member)
    )


@cache
def _named_in_guides() -> set[str]:
    text = " ".join(page.read_text(encoding="utf-8") for page in Path(__file__).parents[2].glob("docs/*.md"))
    return set(re.findall(r"(?:model\.|def |`(?=\w+\())(\w+)", text))


def _directive(path: str, level: int, members: list[str]) -> str:
    options = {"heading_level": level + 1, "members": members or False, "inherited_members": members or False}
    return f"::: {path}\n    options: {json.dumps(options)}"


def navigation() -> list[dict[str, str]]:
    """The title and the path of each page."""
    return [{_title(package): f"reference/{package}.md"} for package in _by_package()]


def pages() -> dict[str, str]:
    """The Markdown of each page, by its path in the site."""
    return {
        f"reference/{package}.md": "\n\n".join(
            [f"# {_title(package)}", *(_entry(name, value, 2) for name, value in names.items())]
        )
        for package, names in _by_package().items()
    }


def index() -> str:
    """Every exported name as a link, by package, for a page in `docs/`."""
    rows = [
        f"| {_title(package)} | " + ", ".join(f"[`{x}`](../reference/{package}.md#{x})" for x in names) + " |"
        for package, names in _by_package().items()
    ]
    commands = "| The command | [every command and flag](../reference/commands.md) |"
    return "\n".join(["| topic | names |", "| --- | --- |", *rows, commands])
