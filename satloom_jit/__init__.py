"""How satloom compiles its inner loops. All use of numba's private parts is in this package.

Other packages mark functions with `decorators` (or `fused`), and describe their data with `rows`
and `references`. A marked function then goes this way:

| module | job |
| --- | --- |
| `kernels`, `signatures` | take a call from Python, in the one form that the annotations give |
| `functions` | compile each function once, and decide which become shared machine code |
| `translation` | Python to LLVM code |
| `linking` | LLVM code to machine code, and that into this process |
| `cache`, `sources` | keep the results on disk for as long as their sources stay the same |
| `ahead` | find every kernel, and compile all of them in several processes |
"""
