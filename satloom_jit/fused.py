"""The decorators for geometry, where speed counts for more than rounding exactly as Python does."""

from satloom_jit.decorators import Decorators

_FUSED = Decorators(fused=True)
kernel = _FUSED.kernel
inner = _FUSED.inner
inline = _FUSED.inline
