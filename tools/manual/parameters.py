"""A Griffe extension that shows a docstring's parameters as they are written."""

import re

import griffe

_DECLARATION = re.compile(r"^(\w+(?:, \w+)*)(?: : (.*))?$", re.MULTILINE)


class AsWritten(griffe.Extension):
    """Griffe repeats an entry such as `p, q : int` for each name, and takes the first of some choices as default."""

    def on_object(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring is None:
            return
        declared = {names.split(", ")[0]: (names, kind) for names, kind in _DECLARATION.findall(obj.docstring.value)}
        obj.docstring.parsed = obj.docstring.parse("numpy", warnings=False)
        for section in obj.docstring.parsed:
            if section.kind is not griffe.DocstringSectionKind.parameters:
                continue
            section.value = [x for x in section.value if x.name in declared or x.name.startswith("*")]
            for parameter in section.value:
                parameter.name, kind = declared.get(parameter.name, (parameter.name, ""))
                parameter.annotation = kind or None
                parameter.value = None  # the signature has the default
