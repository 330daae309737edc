"""The Laplace approximation, its exact gradient, and the search for its maximum."""
