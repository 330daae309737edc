"""The terms with latent values that a formula can have, by the function that writes each. Fields come apart."""

from typing import Any

from ..formula import Node
from ._noise import SET_NOISE, SetNoise
from ._random_intercept import RandomIntercept
from ._smooth import Smooth

TERMS: dict[str, Any] = {"|": RandomIntercept, "s": Smooth, SET_NOISE.text: SetNoise}


def kind_of(node: Node) -> Any:
    """The ``Term`` subclass, whose constructor takes the node and a ``Placement``; None for a fixed effect."""
    if node.kind == "brackets":
        return TERMS["|"]
    return TERMS.get(node.text) if node.kind == "call" else None
