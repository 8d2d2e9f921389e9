"""Describe the public interface. Under release 0.1, `python -m tests.released.interface` printed interface.json."""

import inspect
import json
import types

import typer.main

import bayesvol as bv

# The manual names these beside the exported classes' own methods.
_MODULES = ("plot", "theory", "ops", "datasets")


def _signature(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[x.name, x.kind.name, x.default is not x.empty] for x in parameters]


def _members(module):
    own = [x for x, value in vars(module).items() if getattr(value, "__module__", "").startswith("bayesvol")]
    return getattr(module, "__all__", [x for x in own if not x.startswith("_")])


def python_names():
    found = {}
    for name in bv.__all__:
        value = getattr(bv, name)
        if isinstance(value, types.ModuleType):
            found |= {f"{name}.{x}": _signature(getattr(value, x)) for x in _members(value) if name in _MODULES}
            continue
        found[name] = _signature(value) if callable(value) else None
        for member in dir(value) if inspect.isclass(value) else ():
            own = inspect.getattr_static(value, member)
            source = getattr(getattr(own, "fget", getattr(own, "func", own)), "__module__", None) or ""
            if not member.startswith("_") and source.startswith("bayesvol"):
                found[f"{name}.{member}"] = _signature(own) if inspect.isfunction(own) else None
    return found


def flags():
    from bayesvol.cli.app import make_app

    commands = typer.main.get_command(make_app()).commands
    return {
        name: sorted(flag for x in command.params for flag in (*x.opts, *x.secondary_opts))
        for name, command in commands.items()
    }


if __name__ == "__main__":
    print(json.dumps({"python": python_names(), "flags": flags()}))
