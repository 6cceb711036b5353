"""The compiled solver. It uses the paper's letters, on a problem scaled to unit noise and power.

Indices: p subcarrier, k user, j stream, u user antenna, b station, t = (b, m) transmit antenna,
r surface, c block of `lanes.WIDTH` elements. Rates are in nats.
"""

import numba

from emulator.base.errors import InputError

if getattr(numba.config, "DISABLE_JIT", False):  # the kernels' SIMD has no meaning in plain Python
    raise InputError("the solver runs only compiled: unset NUMBA_DISABLE_JIT, or set it to 0")
