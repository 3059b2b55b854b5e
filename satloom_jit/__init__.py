"""How satloom compiles its inner loops: decorators, the cache, and all use of numba's internals."""
