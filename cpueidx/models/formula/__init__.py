"""Model formulas as R users write them. A formula is parsed and interpreted here; it is never run as code."""
