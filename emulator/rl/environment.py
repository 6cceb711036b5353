"""The environment."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from emulator.assembly import physics, surface_parts
from emulator.base.arrays import FloatArray, checked
from emulator.base.errors import InputError
from emulator.base.threads import one_blas_thread
from emulator.precoding.problem import Problem
from emulator.preflight.loading import load_scenario, survey
from emulator.preflight.refusals import check
from emulator.results.results import Results
from emulator.rl.observation import BOUND, Observer
from emulator.scenario.schema import Scenario, origin_of
from emulator.scenario.scheme_facts import match_limit
from emulator.study.emulation import Emulation, stepped_scheme
from emulator.study.job import packed, unpacked

Vector = NDArray[np.float32]


class _Episode(Emulation):
    def _handed(self, problem: Problem) -> Problem:
        return problem  # only we see it, and change nothing

    def following(self) -> tuple[Problem | None, list[int | str]]:
        """Once the run has ended: the problem of the slot after it, and its users."""
        with one_blas_thread():
            self._engine.acquire()
        return self._decider.problem, self.users


class RisEnv(gymnasium.Env[Vector, Vector]):
    """An agent sets the surfaces, and the scheme's solver the precoder. An episode is one run.

    The action is each element's phase over π, in [-1, 1]. The reward is the slot's net sum-rate.
    `reset(seed=n)` runs replication n. The `observation` is `full`, with every estimated
    coefficient, or `compact`, with links' levels and the rate's slope at each element.
    """

    def __init__(
        self,
        scenario: Scenario | str | PathLike[str] | Mapping[str, Any],
        scheme: str | None = None,
        render_mode: None = None,
        *,
        observation: str = "full",
    ) -> None:
        if observation not in ("full", "compact"):
            raise InputError(f"observation is {observation!r}, but must be 'full' or 'compact'")
        scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        self._scenario, self._scheme = scenario, stepped_scheme(scenario, scheme)
        if not match_limit(scenario, self._scheme):
            cause = "sets no surface, so an agent would have nothing to choose"
            raise origin_of(scenario).error(["schemes", self._scheme], cause)
        if (control := scenario.schemes[self._scheme].control) != "elements":
            cause = f"is {control}, which sets the surfaces itself; an agent needs elements"
            raise origin_of(scenario).error(["schemes", self._scheme, "control"], cause)
        if scenario.schemes[self._scheme].layers != 1:
            cause = "would give a user several places in an observation; an agent needs 1"
            raise origin_of(scenario).error(["schemes", self._scheme, "layers"], cause)
        if surface_parts.hardware(scenario, self._scheme).surface.commands_of(
            scenario.ris.elements
        ):
            cause = "has several coefficients for each element, and an agent gives each one phase"
            raise origin_of(scenario).error(["schemes", self._scheme, "surface"], cause)
        self._sizes = physics.sizes(scenario, check(scenario).most_at_once)
        self._sizes["N"] = surface_parts.hardware(scenario, self._scheme).groups.count
        self._compact = observation == "compact"
        self._observer = Observer(self._sizes, self._compact)
        self.action_space = gymnasium.spaces.Box(-1, 1, (self._sizes["R"] * self._sizes["N"],))
        self.observation_space = gymnasium.spaces.Box(-BOUND, BOUND, (self._observer.size,))
        self._emulation: _Episode | None = None
        self._problem: Problem | None = None
        self._replication: int | None = None
        self._actions: list[FloatArray] = []

    def __getstate__(self) -> dict[str, Any]:
        """An episode's processes cannot be copied, so a copy lives through its actions again."""
        scenario = packed(self._scenario, survey(self._scenario).plugins)
        return vars(self) | {"_scenario": scenario, "_emulation": None, "_problem": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _scenario=unpacked(state["_scenario"], {}))
        if self._replication is not None:
            self._begin(self._replication)
            for action in state["_actions"]:
                self.step(action)

    def unpack(self, observation: Vector) -> dict[str, Vector]:
        """An observation's parts by name, in their own shapes."""
        return self._observer.parts(np.asarray(observation))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        super().reset(seed=seed)
        return self._begin(int(self.np_random.integers(2**62)) if seed is None else seed)

    def _begin(self, replication: int) -> tuple[Vector, dict[str, Any]]:
        self._emulation = _Episode(self._scenario, self._scheme, replication)
        self._replication, self._actions = replication, []
        self._observer = Observer(self._sizes, self._compact)
        self._problem = next(self._emulation, None)
        if self._problem is None:
            raise origin_of(self._scenario).error(["users"], "puts nobody in any slot")
        return self._observer(self._problem, self._emulation.users), {"slot": self._emulation.slot}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        emulation, problem = self._emulation, self._problem
        if emulation is None or problem is None:
            raise gymnasium.error.ResetNeeded("the episode has ended or not begun; call reset")
        turns = checked("the action", np.ravel(action), float, self.action_space.shape).clip(-1, 1)
        reflection = problem.reflection
        if reflection.size:  # else the surfaces are held in this slot
            reflection = np.exp(1j * np.pi * turns.reshape(reflection.shape))
            incident = problem.channels.incident
            reflection = reflection * problem.surface.even_amplitudes(incident, problem.max_power_w)
            reflection = problem.surface.project(reflection, problem.phases)
        info: dict[str, Any] = {"slot": emulation.slot, "surfaces_set": bool(problem.pairs.any())}
        with one_blas_thread():  # once, for all that follows
            outcome = emulation.apply(None, reflection)
            self._actions.append(turns)
            self._problem = next(emulation, None)
            state = (self._problem, emulation.users) if self._problem else emulation.following()
            seen = self._observer(*state)
        info["sum_rate"] = outcome.sum_rate
        return seen, outcome.net_sum_rate, False, self._problem is None, info

    def results(self) -> Results:
        """The tables of the episode so far."""
        if self._emulation is None:
            raise InputError("there is no episode yet; call reset")
        return self._emulation.results()
