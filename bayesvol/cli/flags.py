"""Messages of the library, with a command's flags in the place of the Python arguments that they name."""

import dataclasses
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from bayesvol.models.core.defined import defined_classes

# Arguments whose flag has another name, where a command has that flag.
_OTHER_NAMES = {
    "kind": "--input",
    "series": "--target",
    "n": "--length",
    "executor": "--scheduler",
    "folder": "--out",
    "estimators": "--method",
    "method": "--compare",
}
_NAME = r"[a-z]+(?:_[a-z]+)*"
_VALUE = r"""'[^']*'|"[^"]*"|\([^()]*\)|\{[^{}]*\}|[\w+-]+(?:\.\d[\w+-]*)?"""
_VERBS = "must|can be|is the|is a|is an|is too|is more|is for|is negative|has no meaning|has under|has dates|needs"
# Each way in which a message names an argument. A bare word such as "level" counts only where it cannot be English.
_MENTION = re.compile(
    rf"""
    (?<![\w/\\.=-]) (?<!--set\ ) (?:
        {_NAME}=(?:{_VALUE})?\ /\ (?P<flag>--[a-z-]+)                       # dayfirst=True / --dayfirst
      | (?: '[^'\n]*'(?!\w) | "[^"\n]*" | [A-Za-z][\w.]*\([^()]*\) )   # a user's text, or GJR(dist='t')
      | (?:Valid|\S+\.toml):\ .*                                            # names to choose from, or a file's keys
      | (?P<key>{_NAME}) = (?P<value>{_VALUE})? (?![\w/\\]|\.[A-Za-z])      # paths=1000, units=
      | (?P<lead>(?:[Ll]eave\ out|a\ later|an\ earlier)\ )
        (?P<names>{_NAME}(?:(?:,\ |\ and\ |\ or\ ){_NAME})*) (?![\w=])      # Leave out first and workers
      | (?:^|(?<=[.]\ )) (?P<subject>{_NAME}) (?=\ (?:{_VERBS.replace(" ", "[ ]")})\b)  # level must be
      | (?P<joined>[a-z]+(?:_[a-z]+)+) (?![\w/\\=(]|\.[A-Za-z])             # target_accept
    )""",
    re.VERBOSE,
)


@dataclasses.dataclass(frozen=True)
class _Command:
    flags: Mapping[str, str]
    given: tuple[str, ...]


_running: ContextVar[_Command | None] = ContextVar("running_command", default=None)


@contextmanager
def speaking_of(flags: Mapping[str, str], given: Iterable[object]) -> Iterator[None]:
    """Set the running command's flags, by the names of its parameters, and the values that the user gave."""
    named = {flag[2:].replace("-", "_"): flag for flag in flags.values()} | dict(flags)
    named |= {flag: flag for flag in flags.values()}  # so that an argument of another name hides none
    named |= {name: flag for name, flag in _OTHER_NAMES.items() if flag in flags.values()}
    texts = [str(x) for value in given for x in (value if isinstance(value, list | tuple) else [value])]
    token = _running.set(_Command(named, tuple(text for text in texts if "=" in text or "_" in text)))
    try:
        yield
    finally:
        _running.reset(token)


def with_flags(message: str) -> str:
    """Turn `target_accept=0.99` into `--target-accept 0.99`, and `dist='t'` into `--set dist=t`.

    An argument for which the running command has no flag stays as it is, and so does whatever the user wrote.
    """
    command = _running.get()
    if command is None or message.startswith("--"):  # the latter is the command's own
        return message
    echoes = [found.span() for text in command.given for found in re.finditer(re.escape(text), message)]

    def respell(found: re.Match[str]) -> str:
        is_echo = any(start <= found.start() and found.end() <= end for start, end in echoes)
        return found[0] if is_echo else _respelt(found, command.flags)

    return _MENTION.sub(respell, message)


def _respelt(found: re.Match[str], flags: Mapping[str, str]) -> str:
    if found["flag"]:
        has_flag = found["flag"].replace("--no-", "--") in flags.values()
        return found["flag"] if has_flag else found[0]
    if found["key"]:
        return _setting(found["key"], found["value"] or "", flags) or found[0]
    if found["names"]:
        return found["lead"] + re.sub(_NAME, lambda name: flags.get(name[0], name[0]), found["names"])
    return flags.get(found["subject"] or found["joined"] or "", found[0])


def _setting(name: str, value: str, flags: Mapping[str, str]) -> str | None:
    if name == "executor" and value == "'serial'" and "workers" in flags:
        return "--workers 1"
    value = re.sub(r"""^['"]([\w.:/-]+)['"]$""", r"\1", value)
    if name in flags:
        flag = flags[name]
        if value in ("True", "False"):
            return flag if value == "True" else f"--no-{flag[2:]}"
        return " ".join(f"{flag} {each}".strip() for each in re.split(r", ?", value.strip("(,)")))
    if "set" in flags and name in _model_options():
        if name == "priors":
            return None if value else "--set priors.NAME=VALUE"
        return f"--set {name}={value.lower() if value in ('True', 'False') else value}"
    return None


def _model_options() -> set[str]:
    return {option.name for cls in defined_classes().values() for option in dataclasses.fields(cls)}
