"""A time-stepped emulator of cell-free networks aided by reconfigurable intelligent surfaces.

The names in `__all__`, with `emulator.report` and `emulator.rl`, are the public interface. They are
listed in `__init__.pyi` and load on first use, so the command line starts without Numba or pandas.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
