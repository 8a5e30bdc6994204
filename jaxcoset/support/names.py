"""The public name of a class."""

from typing import TypeVar

Class = TypeVar("Class", bound=type)


def public(cls: Class) -> Class:
    """Have a class pickle as `jaxcoset.Name`, so that it can move to any module."""
    cls.__module__ = "jaxcoset"
    return cls
