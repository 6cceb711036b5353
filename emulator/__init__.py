"""A time-stepped emulator of cell-free networks aided by reconfigurable intelligent surfaces.

The names in `__all__`, with the figures in `emulator.report`, are the public interface. They load
on first use, so that the command line starts without Numba, CVXPY or pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from emulator.assembly.loading import load_scenario
    from emulator.base.errors import InputError, PluginError
    from emulator.channel.snapshot import Channels
    from emulator.matching.methods import match
    from emulator.matching.protocol import Budget, Matcher
    from emulator.mobility.track import Mobility, Track
    from emulator.precoding.problem import Precoder, Problem
    from emulator.precoding.rates import sum_rate
    from emulator.precoding.solver import precode
    from emulator.results.results import Results, load_results
    from emulator.scenario.schema import Scenario
    from emulator.study.runner import run

__all__ = [
    "Budget",
    "Channels",
    "InputError",
    "Matcher",
    "Mobility",
    "PluginError",
    "Precoder",
    "Problem",
    "Results",
    "Scenario",
    "Track",
    "load_results",
    "load_scenario",
    "match",
    "precode",
    "run",
    "sum_rate",
]

_HOMES = {
    "channel.snapshot": ["Channels"],
    "base.errors": ["InputError", "PluginError"],
    "matching.methods": ["match"],
    "matching.protocol": ["Budget", "Matcher"],
    "mobility.track": ["Mobility", "Track"],
    "precoding.problem": ["Precoder", "Problem"],
    "precoding.rates": ["sum_rate"],
    "precoding.solver": ["precode"],
    "results.results": ["Results", "load_results"],
    "study.runner": ["run"],
    "assembly.loading": ["load_scenario"],
    "scenario.schema": ["Scenario"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"emulator.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'emulator' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
