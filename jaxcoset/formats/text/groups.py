"""The tree of brackets in a text. Brackets that pair with nothing are taken as prose."""

import re
from dataclasses import dataclass, field

from jaxcoset.errors import InputError
from jaxcoset.formats.text.notation import lines_in

_BRACKET = re.compile(r"[\[\](){}]")
_CLOSER = {"[": "]", "(": ")", "{": "}"}
_STARTS_WITH_ROWS = re.compile(r"[\[({\s\"']*(?:[01](?:\.0*)?[\s,\"]*){3}")
_INTERVAL = re.compile(r"[\[(][^\[\](){}\n,]*,[^\[\](){}\n,]*[\])]")
_DEEPEST = 50


@dataclass(eq=False)
class Group:
    """A pair of brackets, as a slice of the text that includes them. The root has none."""

    start: int
    end: int = 0
    parent: "Group | None" = field(default=None, repr=False)
    children: list["Group"] = field(default_factory=list)


def bracket_tree(text: str) -> Group:
    """The root, whose children are the outermost pairs."""
    stack = [Group(-1, len(text) + 1)]
    for bracket in _BRACKET.finditer(text):
        mark, top = bracket[0], stack[-1]
        if mark in _CLOSER:
            if len(stack) > _DEEPEST:
                _abandon(text, stack)
            stack.append(Group(bracket.start()))
        elif len(stack) > 1 and mark == _CLOSER[text[top.start]]:
            top.end = bracket.end()
            _adopt(stack[-2], [stack.pop()])
        elif len(stack) > 1 and _INTERVAL.fullmatch(text, top.start, bracket.end()):
            stack.pop()
    while len(stack) > 1:
        _abandon(text, stack)
    return stack[0]


def _adopt(parent: Group, children: list[Group]) -> None:
    for child in children:
        child.parent = parent
    parent.children += children


def _abandon(text: str, stack: list[Group]) -> None:
    """Take the innermost open bracket as prose, unless rows follow it."""
    group = stack.pop()
    if _STARTS_WITH_ROWS.match(text, group.start):
        raise InputError(
            f"line {1 + lines_in(text[: group.start])}: the bracket that opens here never closes: "
            "is the file cut short?"
        )
    _adopt(stack[-1], group.children)
