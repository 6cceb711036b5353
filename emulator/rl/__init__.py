"""A Gymnasium environment on `Emulation`. It needs the extra `rl`."""

try:
    import gymnasium
except ImportError:
    raise ImportError('emulator.rl needs Gymnasium: pip install ".[rl]" in the checkout') from None

from emulator.rl.environment import RisEnv

__all__ = ["RisEnv"]

gymnasium.register("RisEnv-v0", entry_point="emulator.rl:RisEnv")
