"""The keys of large networks, in combinations that have no meaning."""

from emulator.scenario.schema import Scenario, origin_of
from emulator.scenario.scheme_facts import csi_key, csi_of


def check_network(scenario: Scenario) -> None:
    error, channel = origin_of(scenario).error, scenario.channel
    given = f"channel.{''.join(channel.replaced_by)}"
    if channel.wrap_m and channel.replaced_by:
        raise error(["channel", "wrap_m"], f"is for the built-in model, and {given} replaces that")
    for key in ("base_stations", "ris"):
        if getattr(scenario, key).area_m and channel.ray_tracing:
            raise error(
                [key, "area_m"], "would drop them inside a scene's buildings; list positions_m"
            )
    for name, scheme in scenario.schemes.items():
        if csi_of(scenario, name).gains == "known" and channel.replaced_by:
            cause = (
                f"is known, but {given} has no long-term gains apart from its fading; use learnt"
            )
            raise error(csi_key(scenario, name, "gains"), cause)
        if scheme.candidates and (scheme.max_matched or 0) > scheme.candidates:
            cause = f"is {scheme.max_matched}, but a user has only {scheme.candidates} candidates"
            raise error(["schemes", name, "max_matched"], cause)
        if scheme.cooperation == "none" and (scheme.serving or 1) > 1:
            cause = f"is {scheme.serving}, but with cooperation none a user has one station"
            raise error(["schemes", name, "serving"], cause)
