"""Design matrices, and dense and sparse Cholesky factors."""
