"""The notebooks as pages, with the outputs that they hold. Nothing is run."""

from pathlib import Path

from nbconvert import MarkdownExporter


def _paths(root: Path) -> list[Path]:
    return sorted(root.glob("notebooks/*.ipynb"))


def navigation(root: Path) -> list[str]:
    """The pages, in the order of their files."""
    return [f"notebooks/{path.stem}.md" for path in _paths(root)]


def pages(root: Path) -> dict[str, str | bytes]:
    """Each notebook's Markdown and pictures, by their paths in the site."""
    made: dict[str, str | bytes] = {}
    for path in _paths(root):
        text, resources = MarkdownExporter().from_filename(str(path), {"unique_key": path.stem})
        # The theme styles a table only if it has no class.
        made[f"notebooks/{path.stem}.md"] = text.replace('<table border="1" class="dataframe">', "<table>")
        made |= {f"notebooks/{name}": picture for name, picture in resources["outputs"].items()}
    return made
