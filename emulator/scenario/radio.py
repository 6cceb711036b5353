"""The schema of `radio`."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from emulator.channel.radio.duplex import NR_SLOT_SYMBOLS, symbol_pattern
from emulator.scenario.fields import (
    CountOrAuto,
    Index,
    Rivalled,
)

Hertz = Annotated[float, Field(ge=1, le=1e11)]
SPACING_HZ, NOISE_FIGURE_DB, BLOCK_SUBCARRIERS = 30e3, 7.0, 48
_OF_A_BAND = ("spacing_hz", "noise_figure_db", "block_hz", "link", "tdd")


def _slot_letters(text: str) -> str:
    if not (0 < len(text) <= 160 and set(text) <= set("DSU")):
        raise ValueError("must be up to 160 of the capital letters D, S and U, such as DDDSU")
    return text


class Radio(Rivalled):
    RIVALS: ClassVar = dict.fromkeys(
        ["subcarriers", "subcarrier_bandwidth_hz", "noise_dbm"], "bandwidth_hz"
    )

    carrier_hz: float = Field(3.5e9, ge=1e6, le=1e13)
    """Sets the wavelength."""
    bandwidth_hz: Hertz | None = None
    """The width of an OFDM [band](radio.md). Rates are then means over it."""
    spacing_hz: Hertz | None = None
    """With a band: between its subcarriers; by default 30 kHz, or 120 kHz above 24 GHz."""
    noise_figure_db: Annotated[float, Field(ge=0, le=60)] | None = None
    """With a band: of every receiver, over −174 dBm/Hz; by default 7."""
    block_hz: Hertz | None = None
    """With a band: the width that has one estimate and one precoder; by default 48 subcarriers."""
    link: Literal["shannon", "nr", "mcs"] | None = None
    """With a band: `shannon` (the default); `nr`, the truncated bound of 3GPP TR 38.921; or `mcs`,
    a [link that must guess its rate](radio.md#a-link-that-must-guess-its-rate)."""
    tdd: Annotated[str, AfterValidator(_slot_letters)] | None = None
    """With a band: NR's slots of one period, such as `DDDSU`, with D for the downlink, U for the
    uplink and S for a special slot. It also brings the guard bands. Without it, the whole band
    sends one way all the time."""
    special_symbols: Annotated[list[Index], Field(min_length=3, max_length=3)] | None = None
    """With `tdd`: the downlink, guard and uplink symbols of a special slot; by default
    [10, 2, 2]."""
    subcarriers: CountOrAuto = 4
    """P. With a band, how many of its blocks are computed, and by default `auto`."""
    subcarrier_bandwidth_hz: Hertz = 360e3
    """Without a band: the width of a subcarrier. A slot has `slot_s` times this many symbols."""
    noise_dbm: float = Field(-80.0, ge=-200, le=50)
    """Without a band: the noise power on one subcarrier at one antenna."""

    @property
    def is_band(self) -> bool:
        return self.bandwidth_hz is not None

    @property
    def symbol_pattern(self) -> str:
        """One period of `tdd`, symbol by symbol."""
        return symbol_pattern(self.tdd or "", self.special_symbols or [10, 2, 2])

    @model_validator(mode="after")
    def _goes_both_ways(self) -> Self:
        if self.special_symbols and "S" not in (self.tdd or ""):
            raise ValueError("has special_symbols, which needs an S in tdd")
        if self.special_symbols and sum(self.special_symbols) != NR_SLOT_SYMBOLS:
            raise ValueError(f"has special_symbols that sum to {sum(self.special_symbols)}, not 14")
        if self.tdd and not {"D", "U"} <= set(self.symbol_pattern):
            raise ValueError(f"has tdd {self.tdd}, but pilots and reports need both directions")
        return self

    @model_validator(mode="before")
    @classmethod
    def _auto_in_a_band(cls, data: Any) -> Any:
        banded = isinstance(data, dict) and data.get("bandwidth_hz") is not None
        return {"subcarriers": "auto"} | data if banded else data

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.is_band:
            for key, instead in [
                ("subcarrier_bandwidth_hz", "spacing_hz"),
                ("noise_dbm", "noise_figure_db"),
            ]:
                if key in self.model_fields_set:
                    raise ValueError(
                        f"has both bandwidth_hz and {key}; a band takes {instead} instead"
                    )
            return self
        needy = [key for key in _OF_A_BAND if getattr(self, key) is not None]
        for key in needy + ["subcarriers: auto"] * (self.subcarriers == "auto"):
            raise ValueError(f"has {key}, which needs a band; set radio.bandwidth_hz")
        return self
