"""The schema of `csi`, at the top level and in a scheme."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, JsonValue, create_model

from emulator.airtime.paper_counts import PilotModel
from emulator.scenario.fields import Count, CountOrAuto, Name, PowerDbm, Seconds, Section, one_of

ESTIMATORS = ("delta", "exact", "ls", "lmmse", "kalman")


class Csi(Section):
    estimator: Annotated[Name, one_of(ESTIMATORS), Field(examples=[*ESTIMATORS])] = "delta"
    """`delta` (the paper's error model); on real pilots `ls`, `lmmse`, `kalman` or a plugin; or
    `exact`, the ceiling that knows every true channel at no cost. With a band the default is
    `lmmse`, unless `delta`, `pilots` or a scheme's `tracking` is set."""
    delta: float = Field(0.0, ge=0, le=100)
    """For `delta`: the error power of an acquired coefficient, relative to its own power."""
    pilots: PilotModel = "known_incident"
    """For `delta`: how pilot symbols are counted; `least_squares`, `known_incident` or `none`."""
    delay_s: Seconds = 0.0
    """The age of the estimate, and the time that a report of beams takes."""
    pilot_power_dbm: PowerDbm = 23.0
    """For real pilots: each user's power, over all its antennas and subcarriers."""
    repeats: CountOrAuto = 1
    """For real pilots: how often the combined sounding is sent, or `auto`."""
    group_size: Count = 1
    """For real pilots: adjacent elements that are trained and set as one."""
    ports: Count | None = None
    """With a band: the orthogonal pilots in one OFDM symbol; by default one for every 4 subcarriers
    of a block, up to 12."""
    sequences: Count | None = None
    """For real pilots: users share this many in a sounding, and contaminate each other; by default
    each has its own."""
    gains: Literal["learnt", "known"] = "learnt"
    """Long-term gains are `learnt` from pilots, or `known` to the estimator and to `serving`.
    So is the channels' distribution, for `control: statistics` and for plugins."""
    position_error_m: Annotated[float, Field(ge=0, le=1e4)] | None = None
    """Plugins are told where users are, and `candidates` are chosen, with this root mean square
    error along the ground. By default plugins are not told."""
    estimator_options: dict[str, JsonValue] = Field({})
    """Keyword arguments for a plugin estimator."""

    @property
    def is_real(self) -> bool:
        return self.estimator != "delta"

    @property
    def has_errors(self) -> bool:
        """Whether an estimate differs from the channel that was measured."""
        return self.is_real or self.delta > 0


class Exact(Csi):
    """The built-in `exact`, which reads no other key."""

    @property
    def is_real(self) -> bool:
        return False


def _optional(name: str) -> Any:
    field = Csi.model_fields[name]
    kind: Any = Annotated[field.annotation, Field(), *field.metadata]
    return kind | None, Field(None, description=field.description)


if TYPE_CHECKING:
    SchemeCsi = Csi
else:  # the same keys, each of which may be left out
    SchemeCsi = create_model(
        "SchemeCsi",
        __base__=Section,
        __module__=__name__,
        **{n: _optional(n) for n in Csi.model_fields},
    )
