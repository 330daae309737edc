"""The terms with latent values that a formula can have, by the function that writes each. Fields come apart."""

from typing import Any

from ..formula import FormulaTerm, Node
from ._noise import SET_NOISE, SetNoise
from ._random_effect import RandomEffect
from ._smooth import Smooth
from ._time import Autoregression, RandomWalk

TERMS: dict[str, Any] = {
    "|": RandomEffect,
    "s": Smooth,
    "rw": RandomWalk,
    "ar1": Autoregression,
    SET_NOISE.text: SetNoise,
}


def kind_of(node: Node) -> Any:
    """The ``Term`` subclass, whose constructor takes the node and a ``Placement``; None for a fixed effect."""
    if node.kind == "brackets":
        return TERMS["|"]
    return TERMS.get(node.text) if node.kind == "call" else None


def links_years(term: FormulaTerm) -> bool:
    return bool((kind := kind_of(term[0])) and kind.links_years)
