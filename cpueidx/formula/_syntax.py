"""From the text of a formula to a tree, with R's order of operations."""

import re
from dataclasses import dataclass, field

from ..io import InputError

_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)
    |(?P<name>[^\W\d][\w.]*)|`(?P<quoted>[^`]+)`|(?P<text>"[^"]*"|'[^']*')
    |(?P<symbol>\*\*|\|\||[<>=!]=|[-+*/:^~|(),<>=]))""",
    re.VERBOSE,
)
_BINDING = {"~": 1, "|": 2, "||": 2, **dict.fromkeys(("<", ">", "<=", ">=", "==", "!="), 3)}
_BINDING |= {"+": 4, "-": 4, "*": 5, "/": 5, ":": 6, "^": 8}
_SIGN_BINDING = 7
_MAX_TOKENS = 600
_DEEPEST = 30


@dataclass(frozen=True)
class Node:
    """``kind`` is name, number, text, call, operator or brackets. ``text`` is the name, digits or symbol."""

    kind: str
    text: str
    arguments: tuple["Node", ...] = ()
    options: tuple[tuple[str, "Node"], ...] = field(default=())

    def __str__(self) -> str:
        inner = [str(argument) for argument in self.arguments]
        if self.kind in ("call", "brackets"):
            return f"{self.text}({', '.join([*inner, *(f'{key} = {value}' for key, value in self.options)])})"
        if self.kind == "operator":
            joiner = self.text if self.text in ":^" else f" {self.text} "
            return joiner.join(inner) if len(inner) == 2 else f"{self.text}{inner[0]}"
        if self.kind == "text":
            return f'"{self.text}"'
        return f"`{self.text}`" if self.kind == "name" and not re.fullmatch(r"[^\W\d][\w.]*", self.text) else self.text

    def is_call(self, *names: str) -> bool:
        return self.kind == "call" and self.text in names

    def is_operator(self, *symbols: str) -> bool:
        return self.kind == "operator" and self.text in symbols

    @property
    def is_true(self) -> bool:
        return self.text in ("TRUE", "T", "True")

    def names(self) -> list[str]:
        """The columns that it reads. Of the options, only ``by`` reads any."""
        if self.kind == "name":
            return [] if self.text == "pi" else [self.text]
        inner = [*self.arguments, *(value for key, value in self.options if key == "by")]
        return [name for own in inner for name in own.names()]


def parse(formula: str) -> tuple[Node | None, Node]:
    """The response, if there is one, and the right side. A formula with no ``~`` is a right side."""
    if not isinstance(formula, str):
        raise InputError(f'A formula is text, such as "catch ~ year + area", but got {formula!r}.')
    parser = _Parser(formula)
    parser.accept("~")
    tree = parser.expression()
    if parser.tokens:
        raise parser.error("an operator such as +")
    return (tree.arguments[0], tree.arguments[1]) if tree.is_operator("~") else (None, tree)


class _Parser:
    def __init__(self, formula: str) -> None:
        self.formula = formula.rstrip()
        self.depth = 0
        self.tokens: list[tuple[str, str, int]] = []
        place = 0
        while place < len(self.formula):
            match = _TOKEN.match(self.formula, place)
            if match is None or match.lastgroup is None:
                raise InputError(f"The formula {formula!r} cannot be read from {formula[place:].strip()!r} on.")
            text = match[match.lastgroup]
            self.tokens.append((match.lastgroup, "^" if text == "**" else text, place))
            place = match.end()
        if len(self.tokens) > _MAX_TOKENS:
            raise InputError(f"The formula has more than {_MAX_TOKENS} names and symbols. Use fewer terms.")

    def error(self, expected: str) -> InputError:
        where = f"at {self.formula[self.tokens[0][2] :].strip()!r}" if self.tokens else "at its end"
        return InputError(f"The formula {self.formula!r} needs {expected} {where}.")

    def accept(self, symbol: str) -> bool:
        found = bool(self.tokens) and self.tokens[0][:2] == ("symbol", symbol)
        if found:
            self.tokens.pop(0)
        return found

    def expression(self, weakest: int = 0) -> Node:
        self.depth += 1
        if self.depth > _DEEPEST:
            raise self.error("fewer brackets")
        left = self.operand()
        while self.tokens and self.tokens[0][0] == "symbol" and _BINDING.get(self.tokens[0][1], 0) > weakest:
            symbol = self.tokens.pop(0)[1]
            left = Node("operator", symbol, (left, self.expression(_BINDING[symbol] - (symbol == "^"))))
        self.depth -= 1
        return left

    def operand(self) -> Node:
        for sign in "-+":
            if self.accept(sign):
                return Node("operator", sign, (self.expression(_SIGN_BINDING),))
        if self.accept("("):
            inner = self.expression()
            if not self.accept(")"):
                raise self.error("a closing bracket")
            return Node("brackets", "", (inner,))
        if not self.tokens or self.tokens[0][0] == "symbol":
            raise self.error("a column's name")
        kind, text, _ = self.tokens.pop(0)
        if kind == "name" and self.accept("("):
            return self.call(text)
        return Node("name" if kind == "quoted" else kind, text[1:-1] if kind == "text" else text)

    def call(self, name: str) -> Node:
        arguments: list[Node] = []
        options: list[tuple[str, Node]] = []
        if self.accept(")"):
            return Node("call", name)
        while True:
            argument = self.expression()
            if argument.kind == "name" and self.accept("="):
                options.append((argument.text, self.expression()))
            else:
                arguments.append(argument)
            if self.accept(")"):
                return Node("call", name, tuple(arguments), tuple(options))
            if not self.accept(","):
                raise self.error("a closing bracket")
