class SpatialError(ValueError):
    """A projection or a boundary that cannot be used. The message says what to do."""
