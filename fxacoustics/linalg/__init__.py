"""Factorizations and eigensolvers: the only home of PETSc, SLEPc and PARDISO."""
