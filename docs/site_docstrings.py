"""Adapts the docstrings, which are written for `help`, to the site's API reference."""

import re
import textwrap

from griffe import Extension, Object


class ForTheSite(Extension):
    def on_instance(self, *, obj: Object, **_: object) -> None:
        if not obj.docstring:
            return
        text, has_example, code = obj.docstring.value.partition("\nExample:\n")
        text = re.sub(r"(?m)^    (\w+(?:, \w+)+): (.*(?:\n {8}.*)*)", _entry_for_each, text)
        if obj.name.endswith("Error"):  # an exception has no signature to match its arguments with
            text = text.replace("\nArgs:\n", "\nNote: Arguments\n")
        example = f"\n```python\n{textwrap.dedent(code)}\n```" if has_example else ""
        obj.docstring.value = text + example


def _entry_for_each(shared: re.Match[str]) -> str:
    return "\n".join(f"    {name}: {shared[2]}" for name in shared[1].split(", "))
