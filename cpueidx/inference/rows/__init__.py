"""Functions of one row, written with NumPy, and their exact derivatives."""
