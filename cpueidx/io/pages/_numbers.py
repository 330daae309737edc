"""Numbers as a reader would write them."""

import math


def plain_number(value: float, n_digits: int = 3, with_zeros: bool = False) -> str:
    """To so many significant digits, but with all those before the point, and an exponent only if it is extreme."""
    if math.isnan(value):
        return "\N{EN DASH}"
    if value == 0 or not 1e-6 <= abs(value) < 1e12:
        return f"{value + 0.0:.{n_digits}g}"
    text = f"{value:,.{max(n_digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text and not with_zeros else text
