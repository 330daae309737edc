"""Tables of sets, and the checks on them."""
