"""Keeps Python's own docstrings, such as that of `str`, off the API page."""

from typing import Any

import griffe


class OwnDocstrings(griffe.Extension):
    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: Any) -> None:
        if "property" not in attr.labels:
            attr.docstring = None

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        if func.docstring and func.docstring.value == object.__init__.__doc__:
            func.docstring = None
