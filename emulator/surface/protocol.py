"""What every kind of surface can be asked. The answers here are those of the paper's own."""

from typing import NamedTuple

import numpy as np

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from emulator.base.errors import InputError
from emulator.channel.snapshot import Channels
from emulator.surface.phases import Phases, project, tried_turns


class Use(NamedTuple):
    """What a scheme wants of a surface, under the names of the scheme's keys."""

    phases: Phases
    solver: str
    goal: str = "sum_rate"
    has_floor: bool = False
    direction: str = "downlink"
    control: str = "elements"


class Driven(NamedTuple):
    """What the surfaces do while the stations send."""

    reflection: ComplexArray  # [r, n]
    output_w: float = 0.0  # of all amplifiers


class Surface:
    """The paper's lossless surface. Another kind overrides the members in which it differs."""

    # The only coefficients that an element can take, if there are few of them.
    states: tuple[complex, ...] | None = None
    # Whether each element does exactly as it is told, which lets a training be computed fast.
    follows_commands = True
    # Whether a large network may judge this surface's paths by their links alone.
    allows_shortcuts = True
    # Whether it also serves the users behind it.
    has_two_sides = False
    # Whether users hear noise from it.
    adds_noise = False

    # Its coefficients, of which each element has one unless a kind says otherwise

    @property
    def plain(self) -> "Surface":
        """The surface with one coefficient for each element that this one contains."""
        return self

    def commands_of(self, elements: int) -> tuple[int, ...] | None:
        """The number of the command that sets each coefficient; None if each element has one."""
        return None

    def first_hop(self, incident: ComplexArray) -> ComplexArray:
        """The channel [..., coefficient, m] from the stations, given the elements'."""
        return incident

    def second_hop(self, front: ComplexArray, behind: ComplexArray | None) -> ComplexArray:
        """The channel [..., coefficient] to the users, given that of the elements' two sides."""
        return front

    def training_table(self, columns: int, commands: int) -> ComplexArray | None:
        """Patterns [l, column] that surfaces with so many `commands` each can show, if those are
        neither the DFT nor two states. Column 0 is all ones."""
        return None

    # What a controller knows

    @property
    def data_sheet(self) -> "Surface":
        """The surface as a controller knows it, which is without its random flaws."""
        return self

    @property
    def is_lossless(self) -> bool:
        """Whether a solver may take the surface for the paper's."""
        return self.states is None

    @property
    def max_amplitude(self) -> float:
        return 1.0

    def project(self, reflection: ComplexArray, phases: Phases) -> ComplexArray:
        """The coefficients that the surface sets when it is asked for `reflection`."""
        if self.states is None:
            return project(reflection, phases)
        states = np.array(self.states, complex)
        return states[np.abs(reflection[..., None] - states).argmin(axis=-1)]

    def pattern(self, settings: ComplexArray, phases: Phases) -> ComplexArray:
        """The nearest patterns that a training can show, as shares of `max_amplitude`."""
        return self.project(settings, phases)

    def settings(self, phases: Phases) -> ComplexArray | None:
        """All that an element can be set to, up to 256 of them, or None if that is a continuum."""
        if self.states is not None:
            return np.array(self.states, complex)
        return self.project(tried_turns(phases), phases) if isinstance(phases, int) else None

    def allows(self, phases: Phases) -> str:
        """What an element can be set to, in words for a message."""
        if self.states is not None:
            return f"one of the surface's {len(self.states)} states"
        named = {"ideal": "a modulus of at most 1", "continuous": "a modulus of 1"}
        return named.get(str(phases), f"modulus 1 at one of {phases} phases")

    def refusal(self, use: Use) -> tuple[str, str] | None:
        """The key of a use that cannot work with this surface, and the cause."""
        if self.states is not None and use.phases != "ideal":
            cause = "but a measured surface has its states; leave phases out"
            return "phases", f"is {use.phases}, {cause}"
        return None

    def over_draws(self, draws: int) -> "Surface":
        """The surface for a problem whose subcarriers are those of so many draws, side by side."""
        return self

    def figures(self) -> dict[str, float]:
        """What a data set must store of the surface, so that its rates can be computed again."""
        return {}

    # What the elements really do

    def realised(self, commanded: ComplexArray, surfaces: IntArray) -> ComplexArray:
        """The coefficients [..., r, n] that follow from commands of the same shape. `surfaces` [r]
        has the number of each surface in the network."""
        return commanded

    def driven(self, reflection: ComplexArray, incident: ComplexArray, w: ComplexArray) -> Driven:
        """What becomes of the coefficients while the stations send `w` through `incident`."""
        return Driven(reflection)

    # Gain and noise, of which a passive surface has none

    def gains(self, reflection: ComplexArray) -> FloatArray:
        """The amplitude [r, 1] by which each surface amplifies under a setting of even gain."""
        return np.ones((len(reflection), 1))

    def at_unit_gain(self, reflection: ComplexArray) -> ComplexArray:
        """A setting without its amplification."""
        return reflection

    def at_rest(self, reflection: ComplexArray) -> ComplexArray:
        """What becomes of a setting while the surface helps nobody."""
        return reflection

    def even_amplitudes(self, incident: ComplexArray, max_power_w: FloatArray) -> FloatArray:
        """The amplitude [r, 1] that each surface can keep if the stations radiate evenly."""
        return np.ones((incident.shape[1], 1))

    def power_gain(self, arriving_w: FloatArray) -> FloatArray | float:
        """The power gain that a surface can give to all that arrives at its elements."""
        return 1.0

    def passed_on(self, snr: FloatArray, at_input: FloatArray) -> FloatArray:
        """What the surface's own noise leaves of an `snr`, given the SNR at its elements."""
        return snr

    def budget_shares(
        self, reflection: ComplexArray, incident: ComplexArray, w: ComplexArray
    ) -> tuple[FloatArray, FloatArray]:
        """The signal and the noise [r] that each surface would send under `w`, as shares of its
        budget."""
        return np.zeros(len(reflection)), np.zeros(len(reflection))

    def overload(
        self, reflection: ComplexArray, incident: ComplexArray, w: ComplexArray, used: BoolArray
    ) -> str | None:
        """A message if one of the `used` surfaces [r] would exceed its budget under `w`."""
        return None

    def noise_at_users(
        self, channels: Channels, reflection: ComplexArray, noise_w: float
    ) -> ComplexArray | None:
        """The covariance [p, k, u, u] of the noise that the surfaces add, over the receiver's own
        `noise_w`; None if they add none."""
        return None

    def noise_at_stations(
        self, incident: ComplexArray, reflection: ComplexArray, noise_w: float
    ) -> ComplexArray | None:
        """The covariance [p, (b, m), (b, m)] of the noise that the surfaces add to pilots, over the
        receiver's own `noise_w`; None if they add none."""
        return None

    def noise_rise(
        self, channels: Channels, reflection: ComplexArray, noise_w: float
    ) -> FloatArray | float:
        """The factor [k] by which the surfaces raise each user's noise, as a mean over the band and
        its antennas."""
        return 1.0


PASSIVE = Surface()


def checked_surface(surface: object) -> Surface:
    if surface is not None and not isinstance(surface, Surface):
        kind = type(surface).__name__
        raise InputError(
            f"surface must be an ActiveSurface, a PracticalSurface or None, not {kind}"
        )
    return surface or PASSIVE
