"""The MkDocs hooks. The site mirrors the repository, so one link serves the plain file and the site alike."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

from tools.manual import commands, notebooks, reference

ROOT = Path(__file__).parents[2]
_AS_THEY_ARE = ("README.md", "CONTRIBUTING.md", "docs/**/*.md", "docs/**/*.png", "reports/*.md", "reports/**/*.png")
_LINK = re.compile(r"(?<=\]\()(?!https?:|#)[^)#\s]+")
_EQUATION = re.compile(r'<(div|span) class="arithmatex">\s*\\[\[(](.*?)\\[\])]\s*</\1>', re.DOTALL)


def on_config(config: MkDocsConfig) -> None:
    """Fill the sections of the navigation that `mkdocs.yml` leaves empty."""
    filled = {"Notebooks": notebooks.navigation(ROOT), "Python": reference.navigation()}

    def fill(entries: list) -> None:
        for entry in entries:
            for title, below in entry.items() if isinstance(entry, dict) else ():
                if isinstance(below, list):
                    entry[title] = below or filled[title]
                    fill(below)

    fill(config.nav or [])


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the repository's pages, the notebooks, the reference, and a listing of each other file that a page links."""
    paths = [path for pattern in _AS_THEY_ARE for path in sorted(ROOT.glob(pattern))]
    for path in paths:
        files.append(File(path.relative_to(ROOT).as_posix(), str(ROOT), config.site_dir, config.use_directory_urls))
    for name, content in (notebooks.pages(ROOT) | reference.pages() | commands.pages()).items():
        files.append(File.generated(config, name, content=content))
    linked = {
        (path.parent / target).resolve()
        for path in paths
        if path.suffix == ".md"
        for target in _LINK.findall(path.read_text(encoding="utf-8"))
    }
    for path in sorted(filter(_needs_listing, linked)):
        name = f"{path.relative_to(ROOT).as_posix()}.md"
        files.append(File.generated(config, name, content=_listing(path), inclusion=InclusionLevel.NOT_IN_NAV))


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Lead links to notebooks and other files to their pages, and list the public names where a page asks."""
    folder = (ROOT / page.file.src_uri).parent

    def to_page(link: re.Match[str]) -> str:
        if link[0].endswith(".ipynb"):
            return link[0].removesuffix(".ipynb") + ".md"
        return link[0].rstrip("/") + ".md" if _needs_listing(folder / link[0]) else link[0]

    return _LINK.sub(to_page, markdown).replace("<!-- public names -->", reference.index())


def on_page_content(content: str, **_: object) -> str:
    """Typeset equations as MathML, which browsers draw with no script and no network."""

    def typeset(found: re.Match[str]) -> str:
        tag = found[1]
        mathml = convert(html.unescape(found[2]), display="block" if tag == "div" else "inline")
        # Browsers put no space around the name of a function, and too much around a bar or a slash.
        mathml = re.sub(r"<mi>(log|exp)</mi>", r'<mo lspace="0.15em" rspace="0.15em">\1</mo>', mathml)
        mathml = re.sub(r"<mo([^>]*>&#x000(?:7C|2F);)", r'<mo lspace="0" rspace="0"\1', mathml)
        return f'<{tag} class="equation">{mathml}</{tag}>'

    return _EQUATION.sub(typeset, content)


def _needs_listing(path: Path) -> bool:
    return path.exists() and path.suffix not in (".md", ".png", ".ipynb")


def _listing(path: Path) -> str:
    shown = sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]
    blocks = [f'````{x.suffix[1:] or "text"} title="{x.name}"\n{x.read_text(encoding="utf-8")}````' for x in shown]
    return "\n\n".join([f"# {path.name}", *blocks])
