"""The style of figures, and self-contained HTML pages."""
