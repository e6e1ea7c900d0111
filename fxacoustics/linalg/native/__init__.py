"""Dense, sparse and Cholesky kernels for blocks of vectors, compiled for this processor."""
