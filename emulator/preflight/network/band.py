"""What a band cannot be, what `check` says of it, and when its computed blocks are too few."""

import math
from collections.abc import Iterator

import numpy as np

from emulator.assembly.true_channels import replay
from emulator.channel.axes import AXES
from emulator.channel.radio.band import USEFUL
from emulator.channel.radio.duplex import MOST_RESOURCE_BLOCKS, resource_blocks
from emulator.resolving import spectrum
from emulator.scenario.schema import Scenario, origin_of
from emulator.scenario.scheme_facts import csi_key, csi_of

MAX_BLOCKS = 4096
NR_PORTS = 48  # twelve cyclic shifts on each of four combs of the sounding reference signal
LATE_SHARE = 0.05


def _mhz(hertz: float) -> str:
    return f"{hertz / 1e6:.4g} MHz"


def check_band(scenario: Scenario) -> None:
    error, band = origin_of(scenario).error, spectrum.band(scenario)
    ports = {name: csi_of(scenario, name).ports for name in scenario.schemes}
    if band is None:
        needy = [csi_key(scenario, name, "ports") for name in ports if ports[name]]
        for path in needy + [["ris", "switch_s"]] * bool(scenario.ris.switch_s):
            raise error(path, "is about OFDM symbols, which need a band; set radio.bandwidth_hz")
        return
    width = _mhz(band.width_hz)
    if not band.width_hz:
        raise error(["radio", "bandwidth_hz"], "holds no resource block between its guard bands")
    if band.width_hz > scenario.radio.carrier_hz:
        raise error(["radio", "bandwidth_hz"], f"is {width}, more than the carrier's frequency")
    if band.spacing_hz > band.width_hz:
        cause = f"is {width}, less than one subcarrier of {band.spacing_hz / 1e3:g} kHz"
        raise error(["radio", "bandwidth_hz"], cause)
    if not band.spacing_hz <= band.block_hz <= band.width_hz:
        cause = f"must lie between spacing_hz and the band's {width}"
        raise error(["radio", "block_hz"], f"is {_mhz(band.block_hz)}, but {cause}")
    blocks = f"{width} has {band.blocks:,} blocks of {_mhz(band.block_hz)}"
    if band.blocks > MAX_BLOCKS:
        raise error(["radio", "block_hz"], f"is too narrow: {blocks}, over {MAX_BLOCKS:,}")
    if (count := spectrum.subcarriers(scenario)) > band.blocks:
        raise error(["radio", "subcarriers"], f"is {count}, but {blocks}; lower it, or set auto")
    if spectrum.slot_symbols(scenario) < 2:
        cause = f"is under two OFDM symbols of {band.symbol_s * 1e6:.3g} µs: pilots, and data"
        raise error(["time", "slot_s"], cause)
    for name, own in ports.items():
        if own and own > (most := band.block_hz / band.spacing_hz):
            cause = f"is {own}, but a block has only {most:g} subcarriers to tell pilots apart"
            raise error(csi_key(scenario, name, "ports"), cause)


def too_few_blocks(scenario: Scenario) -> Iterator[str]:
    band, count = spectrum.band(scenario), spectrum.subcarriers(scenario)
    enough = spectrum.enough_subcarriers(scenario, band) if band else 0
    if band and count < enough and not scenario.channel.replay:
        yield (
            f"radio.subcarriers computes {count} of {band.blocks} blocks, and the rates may not "
            f"have converged: a surface, above all, gains too much on a few; auto takes {enough}"
        )


def beyond_the_numerology(scenario: Scenario) -> Iterator[str]:
    """Warnings for pilots and echoes that a real OFDM symbol could not hold."""
    if (band := spectrum.band(scenario)) is None:
        return
    radio = scenario.radio
    blocks = resource_blocks(radio.bandwidth_hz or 0, band.spacing_hz, radio.carrier_hz)
    if blocks > MOST_RESOURCE_BLOCKS:
        yield (
            f"radio.bandwidth_hz holds {blocks:,} resource blocks at {band.spacing_hz / 1e3:g} "
            f"kHz, and a carrier of NR has at most {MOST_RESOURCE_BLOCKS}; raise radio.spacing_hz"
        )
    if (ports := max(csi_of(scenario, name).ports or 0 for name in scenario.schemes)) > NR_PORTS:
        yield (
            f"csi.ports puts {ports} orthogonal pilots in one symbol, and NR has at most "
            f"{NR_PORTS}; they are taken as orthogonal, so the overhead is optimistic"
        )
    channel, prefix_s = scenario.channel, band.symbol_s * (1 - USEFUL)
    links = [] if channel.replaced_by else AXES if scenario.ris.used else ["direct"]
    spreads_s = [spectrum.delay_spread_s(scenario, name) for name in links]
    if (spread_s := max(spreads_s, default=0)) and math.exp(-prefix_s / spread_s) > LATE_SHARE:
        yield (
            f"with a delay spread of {spread_s * 1e9:,.0f} ns, "
            f"{100 * math.exp(-prefix_s / spread_s):.0f} % of the power arrives after the cyclic "
            f"prefix of {prefix_s * 1e9:,.0f} ns; the interference between symbols is not "
            "modelled, so the rates are optimistic; lower radio.spacing_hz"
        )


def flat_blocks(scenario: Scenario, users: int) -> Iterator[str]:
    """A warning for channels that are known only at the middle of each block."""
    channel, within_hz = scenario.channel, spectrum.within_blocks_hz(scenario)
    if within_hz is None or not (channel.source or channel.replay):
        return
    if channel.source or replay(scenario, users).within_blocks(within_hz) is None:
        yield (
            f"channel.{''.join(channel.replaced_by)} gives one channel for each block, so a block "
            "is taken as flat; nulls then hold across it, and several users' rates are optimistic"
        )


def band_lines(scenario: Scenario) -> Iterator[str]:
    if band := spectrum.band(scenario):
        yield (
            f"band     {_mhz(band.width_hz)} at {scenario.radio.carrier_hz / 1e9:g} GHz, with "
            f"{band.spacing_hz / 1e3:g} kHz subcarriers; {spectrum.subcarriers(scenario)} of its "
            f"{band.blocks} blocks are computed"
        )
        yield (
            f"noise    {10 * np.log10(band.noise_w) + 30:.1f} dBm over the band, with a noise "
            f"figure of {band.noise_figure_db:g} dB"
        )
