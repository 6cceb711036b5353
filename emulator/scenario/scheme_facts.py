"""What follows for one scheme from its own keys and the scenario's."""

import math

from emulator.scenario.csi import Csi, Exact
from emulator.scenario.derived import once
from emulator.scenario.schema import Scenario, fineness

DRAWS, MOST_DRAWS = 8, 256


@once
def csi_of(scenario: Scenario, scheme: str) -> Csi:
    """The top-level section under the scheme's own keys."""
    own = scenario.schemes[scheme].csi
    given = {key: value for key, value in vars(own).items() if value is not None} if own else {}
    if given.get("estimator", scenario.csi.estimator) != scenario.csi.estimator:
        given.setdefault("estimator_options", {})  # those were for another estimator
    csi = scenario.csi.model_copy(update=given)
    if csi.estimator == "exact":
        return Exact(
            estimator="exact",
            pilots="none",
            gains=csi.gains,
            position_error_m=csi.position_error_m,
            estimator_options=csi.estimator_options,
        )
    return csi


def csi_key(scenario: Scenario, scheme: str, key: str) -> list[str]:
    """Where that scheme's value of a `csi` key was written."""
    own = getattr(scenario.schemes[scheme].csi, key, None) is not None
    return ["schemes", scheme, "csi", key] if own else ["csi", key]


def surveyed(scenario: Scenario, scheme: str) -> int:
    """How many surfaces a survey takes for each user."""
    return min(scenario.schemes[scheme].candidates or scenario.ris.used, scenario.ris.used)


def match_limit(scenario: Scenario, scheme: str) -> int:
    """How many surfaces a user may get. At 0 the scheme never sets a surface."""
    own, surfaces = scenario.schemes[scheme], surveyed(scenario, scheme)
    if own.ris != "optimized" or own.max_matched == 0 or own.surface.is_fixed:
        return 0
    unlimited = own.max_matched is None or (own.matching == "all" and own.control != "beams")
    return surfaces if unlimited else min(own.max_matched or 0, surfaces)


def control_of(scenario: Scenario, scheme: str) -> str:
    """The scheme's `control`, if it sets any surface. Statistics are `known` or `learnt`."""
    control = scenario.schemes[scheme].control if match_limit(scenario, scheme) else "elements"
    return csi_of(scenario, scheme).gains if control == "statistics" else control


def may_train(scenario: Scenario, scheme: str) -> bool:
    """Whether the scheme's `control` is one that trains elements."""
    return control_of(scenario, scheme) in ("elements", "learnt")


def trained_limit(scenario: Scenario, scheme: str) -> int:
    """How many surfaces' elements may be trained for a user. At 0 the scheme acquires no pair."""
    return match_limit(scenario, scheme) if may_train(scenario, scheme) else 0


def solver_sets_surfaces(scenario: Scenario, scheme: str) -> bool:
    """Whether a solver chooses the surfaces' coefficients, and with them their gains."""
    return bool(match_limit(scenario, scheme)) and control_of(scenario, scheme) != "beams"


def sends_patterns(scenario: Scenario, scheme: str) -> bool:
    """Whether the scheme's surfaces really cycle through the patterns of a training."""
    return bool(trained_limit(scenario, scheme)) and csi_of(scenario, scheme).is_real


def has_real_pilots(scenario: Scenario) -> bool:
    return any(csi_of(scenario, name).is_real for name in scenario.schemes)


def survey_of(scenario: Scenario, scheme: str) -> str:
    """The scheme's `survey`, if it trains pairs at a cost. The bound `exact` knows all channels."""
    is_paid = trained_limit(scenario, scheme) and not isinstance(csi_of(scenario, scheme), Exact)
    return scenario.schemes[scheme].survey if is_paid else "channels"


def chooses_when(scenario: Scenario, scheme: str) -> bool:
    """Whether the scheme decides for itself when to train, and whether to at all."""
    own = scenario.schemes[scheme]
    if not may_train(scenario, scheme):
        return False
    adaptive = own.matching == "adaptive" and csi_of(scenario, scheme).is_real
    return adaptive or own.surface_every == "auto"


def design_draws(scenario: Scenario, scheme: str) -> int:
    """The draws of the channels on which statistics set the surfaces, or the trainings kept.

    A weak line of sight takes more draws to stand out of the fading.
    """
    if control_of(scenario, scheme) != "known":
        return DRAWS
    hops = scenario.channel.incident, scenario.channel.reflected
    steady = math.prod(1 - 1 / (1 + hop.rician_factor) for hop in hops)  # of the cascade's power
    draws = min(max(math.ceil(DRAWS * 0.75 / steady**1.5), DRAWS), MOST_DRAWS) if steady else DRAWS
    return draws * fineness(scenario, "draws")
