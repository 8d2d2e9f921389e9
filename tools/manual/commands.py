"""The reference of the `bayesvol` command, made from its Typer program."""

import html
import inspect

import typer

from bayesvol.cli.app import make_app


def _cell(text: str) -> str:
    return html.escape(" ".join(text.split())).replace("|", "&#124;").replace("*", "&#42;")


def pages() -> dict[str, str]:
    """The one page, by its path in the site."""
    program = typer.main.get_command(make_app())
    parent = typer.Context(program, info_name="bayesvol")
    lines = [
        "# Commands",
        "",
        "This is what `bayesvol COMMAND --help` prints. [The guide](../docs/command-line.md) has examples.",
    ]
    for name, command in program.commands.items():
        context = typer.Context(command, parent, info_name=name)
        usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
        records = filter(None, (parameter.get_help_record(context) for parameter in command.params))
        lines += [
            f"\n## bayesvol {name}\n",
            inspect.cleandoc(command.help or ""),
            f"\n```text\n{usage}\n```\n",
            "| argument | meaning |",
            "| --- | --- |",
            *(f"| <code>{_cell(flags)}</code> | {_cell(meaning)} |" for flags, meaning in records),
        ]
    return {"reference/commands.md": "\n".join(lines)}
