"""R's algebra of terms: what ``a * b``, ``a / b``, ``(a + b)^2`` and ``- a`` expand to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

from ..io import InputError
from ._syntax import Node, parse

FormulaTerm = tuple[Node, ...]
"""The variables that a term multiplies. The intercept has none."""

YEAR, ONE = Node("name", "year"), Node("number", "1")
_MAX_TERMS = 500


@dataclass(frozen=True)
class Formula:
    """``terms`` keeps the order in which they were written, and leaves out the intercept, offsets and fields.

    ``implied`` has the terms that arguments such as ``time_field`` add, which are not part of the text.
    """

    response: Node | None
    intercept: bool
    terms: tuple[FormulaTerm, ...]
    offsets: tuple[Node, ...]
    fields: tuple[Node, ...] = ()
    implied: tuple[Node, ...] = ()

    @classmethod
    def read(cls, text: str) -> "Formula":
        response, right = parse(text)
        terms = _expand(_with_standard_year(right), [()])
        offsets = [term for term in terms if any(variable.is_call("offset") for variable in term)]
        if any(len(term) > 1 or len(term[0].arguments) != 1 for term in offsets):
            raise InputError(f"In {text!r}, offset() must stand alone and hold one expression.")
        if any(
            len(term) > 1 and (node.is_call("s", "field") or node.kind == "brackets") for term in terms for node in term
        ):
            raise InputError(
                f"In the formula {text!r}, a smooth, field or random intercept cannot be in an interaction."
            )
        fields = tuple(term[0] for term in terms if term and term[0].is_call("field"))
        kept = tuple(term for term in terms if term and term not in offsets and term[0] not in fields)
        # A walk starts from the intercept, so it has one even after "0 +".
        intercept = () in terms or any(term[0].is_call("rw") for term in kept)
        return cls(response, intercept, kept, tuple(term[0].arguments[0] for term in offsets), fields)

    def __str__(self) -> str:
        parts = [
            *map(term_label, self.terms),
            *(f"offset({offset})" for offset in self.offsets),
            *map(str, self.fields),
        ]
        right = " + ".join(parts if self.intercept else ["0", *parts]) or "1"
        return f"{self.response or ''} ~ {right}".strip()

    def names(self, groups: bool = True) -> list[str]:
        """The columns that the right side reads, with or without those that only group random effects."""
        variables = [own for term in self.terms for own in (slopes(term) if grouping(term) and not groups else term)]
        return list(dict.fromkeys(name for own in (*variables, *self.offsets, *self.fields) for name in own.names()))

    def with_terms(self, terms: Sequence[FormulaTerm]) -> "Formula":
        return replace(self, terms=tuple(terms))

    def by_year(self) -> "Formula":
        """With an intercept for each year in place of the one intercept, unless a term links the years."""
        if any(node.is_call("rw", "ar1") for term in self.terms for node in term):
            return self
        return replace(self, intercept=False, terms=((YEAR,), *(term for term in self.terms if term != (YEAR,))))


CONSTANT = Formula(None, True, (), ())


def grouping(term: FormulaTerm) -> FormulaTerm:
    """The factors whose levels a random intercept has; none for any other term."""
    return _expand(term[0].arguments[0].arguments[1])[0] if term and term[0].kind == "brackets" else ()


def slopes(term: FormulaTerm) -> FormulaTerm:
    """The variables whose effects differ by group, in a term with a ``grouping``. An intercept is the number 1."""
    varying = _expand(term[0].arguments[0].arguments[0], [()])
    if not varying or any(len(own) > 1 for own in varying):
        raise InputError(f"In the formula, {term[0]} is not available. Write (1 | g), (1 + x | g) or (0 + x | g).")
    return tuple(own[0] if own else ONE for own in sorted(varying, key=len))


def term_label(term: FormulaTerm) -> str:
    return ":".join(map(str, term))


def _with_standard_year(node: Node) -> Node:
    """``YEAR`` and ``factor(year)`` are both just ``year``, which is always a factor."""
    inner = node.arguments[0] if node.is_call("factor", "as.factor") and len(node.arguments) == 1 else node
    if inner.kind == "name" and inner.text.casefold() == "year":
        return YEAR
    if node.kind == "call":
        return node
    return replace(node, arguments=tuple(map(_with_standard_year, node.arguments)))


def _expand(node: Node, before: Sequence[FormulaTerm] = ()) -> list[FormulaTerm]:
    """The terms of ``before + node``."""
    if node.is_operator("+", "-"):
        terms = _expand(node.arguments[0], before) if len(node.arguments) == 2 else list(before)
        if node.text == "+":
            return _expand(node.arguments[-1], terms)
        unwanted = [set(term) for term in _expand(node.arguments[-1])]
        return [term for term in terms if set(term) not in unwanted]
    if node.kind == "number" and node.text == "0":
        return [term for term in before if term]
    return _distinct([*before, *_own_terms(node)])


def _own_terms(node: Node) -> list[FormulaTerm]:
    if node.kind == "number" and node.text == "1":
        return [()]
    if node.kind == "brackets":
        inner = node.arguments[0]
        return _random_effects(inner) if inner.is_operator("|", "||") else _expand(inner)
    if node.kind in ("name", "call"):
        return [(node,)]
    if node.is_operator("^") and node.arguments[1].text in ("1", "2", "3", "4"):
        terms = base = _expand(node.arguments[0])
        if len(base) == 1:
            raise InputError(f"In a formula, {node} is the same as {node.arguments[0]}. Write I({node}) for a power.")
        for _ in range(int(node.arguments[1].text) - 1):
            terms = _distinct([*terms, *_products(terms, base)])
        return terms
    if node.is_operator(":", "*", "/"):
        left, right = map(_expand, node.arguments)
        if node.text == "/":
            return [*left, *_products([sum(left, ())], right)]
        return _products(left, right) if node.text == ":" else [*left, *right, *_products(left, right)]
    if node.is_operator("|", "||"):
        raise InputError(f"In a formula, {node} needs brackets round the random intercept, as in (1 | vessel).")
    raise InputError(f"{node} is not a term of a formula. For arithmetic on columns, write it inside I().")


def _random_effects(bar: Node) -> list[FormulaTerm]:
    """``(1 | a/b)`` is ``(1 | a) + (1 | a:b)``, and ``(1 + x || g)`` is ``(1 | g) + (0 + x | g)``."""
    if not all(groups := _expand(bar.arguments[1])) or not groups:
        raise InputError(f"In the formula, ({bar}) names no group. Write it as (1 | vessel).")
    joined, lefts = [reduce(lambda a, b: Node("operator", ":", (a, b)), group) for group in groups], [bar.arguments[0]]
    if bar.text == "||":
        varying = slopes((Node("brackets", "", (bar,)),))
        lefts = [own if own == ONE else Node("operator", "+", (Node("number", "0"), own)) for own in varying]
    return [(Node("brackets", "", (Node("operator", "|", (left, group)),)),) for group in joined for left in lefts]


def _products(left: Sequence[FormulaTerm], right: Sequence[FormulaTerm]) -> list[FormulaTerm]:
    return _distinct([tuple(dict.fromkeys(a + b)) for a in left for b in right])


def _distinct(terms: Sequence[FormulaTerm]) -> list[FormulaTerm]:
    first: dict[frozenset[Node], FormulaTerm] = {}
    for term in terms:
        first.setdefault(frozenset(term), term)
    if len(first) > _MAX_TERMS:
        raise InputError(f"The formula expands to more than {_MAX_TERMS} terms. Use fewer interactions.")
    return list(first.values())
