"""How high a building is, from its tags."""

import re
from typing import NamedTuple

from emulator.formats.maps.features import Tags

LEVEL_M, USUAL_M, SHED_M, CANOPY_M, TALLEST_M = 3.0, 10.0, 3.0, 0.5, 1000.0
SHEDS = {"garage", "garages", "shed", "hut", "kiosk", "carport", "roof", "greenhouse", "toilets"}
_NUMBER = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_METRES = re.compile(rf"{_NUMBER}\s*(?:m|met(?:er|re)s?)?\.?")
_FEET = re.compile(rf"{_NUMBER}\s*(?:['′’]|ft\.?|feet)\s*(?:{_NUMBER}\s*(?:[\"″”]|''|in)?)?")


class Extent(NamedTuple):
    low_m: float
    high_m: float
    known_by: str  # "height", "levels" or "assumed"


def _number(text: str | None) -> float:
    return float((text or "0").replace(",", "."))


def length_m(text: str) -> float | None:
    """Of `12`, `12 m`, `7,5`, `40'` or `11'4"`. Of several values, the greatest."""
    found = []
    for part in (part.strip() for part in text[:100].lower().split(";")):
        if metres := _METRES.fullmatch(part):
            found.append(_number(metres[1]))
        elif feet := _FEET.fullmatch(part):
            found.append(0.3048 * (_number(feet[1]) + _number(feet[2]) / 12))
    return max(found) if found and max(found) <= TALLEST_M else None


def extent(tags: Tags, whole: Extent | None = None) -> Extent:
    """A part that says nothing is as high as the `whole` building."""

    def first(*keys: str) -> float:
        return next((value for key in keys if (value := length_m(tags.get(key, "")))), 0.0)

    low_m = first("min_height", "building:min_height") or LEVEL_M * first("building:min_level")
    kind = tags.get("building") or tags.get("building:part")
    if high_m := first("height", "building:height", "est_height"):
        known_by = "height"
    elif levels := first("building:levels", "levels"):
        roof_m = first("roof:height") or LEVEL_M * first("roof:levels")
        high_m, known_by = min(LEVEL_M * levels + roof_m, TALLEST_M), "levels"
    elif whole:
        _, high_m, known_by = whole
    else:
        high_m, known_by = SHED_M if kind in SHEDS else USUAL_M, "assumed"
    if high_m <= low_m:
        high_m, known_by = low_m + LEVEL_M, "assumed"
    if kind in ("roof", "carport") and not low_m:
        low_m = max(high_m - CANOPY_M, 0)
    return Extent(low_m, high_m, known_by)
