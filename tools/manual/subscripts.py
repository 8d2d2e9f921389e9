"""A Markdown extension that keeps `psi[t](u)` in a docstring's equation from becoming a link."""

from markdown import Extension, Markdown
from markdown.inlinepatterns import SimpleTextInlineProcessor

_AFTER_CODE_BEFORE_LINKS = 175


class Subscripts(Extension):
    """Brackets that touch the word before them are text."""

    def extendMarkdown(self, md: Markdown) -> None:
        subscript = SimpleTextInlineProcessor(r"(?<=[^\W_])(\[[^\]\s]+\])")
        md.inlinePatterns.register(subscript, "subscript", _AFTER_CODE_BEFORE_LINKS)
