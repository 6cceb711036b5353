"""A scenario's keys in words, for axes, legends and tables."""

_UNITS = {"m": "m", "s": "s", "mps": "m/s", "hz": "Hz", "dbm": "dBm", "db": "dB", "dbi": "dBi"}
_UNITS |= {"rad": "rad", "deg": "degrees", "mb": "MB"}
_OWNERS = {
    "base_stations": "station",
    "ris": "surface",
    "surface": "surface",
    "users": "user",
    "direct": "direct link",
    "incident": "station-surface link",
    "reflected": "surface-user link",
    "events": "event",
}
# By a key without its unit, alone or under its section. Other keys are words already.
_WORDS = {
    "base_stations.count": "stations",
    "base_stations.antennas": "antennas at each station",
    "base_stations.max_power": "station power",
    "ris.count": "surfaces",
    "ris.elements": "elements of each surface",
    "ris.spacing": "element spacing (wavelengths)",
    "ris.switch": "switching time",
    "surface.power": "amplifier power",
    "surface.noise": "amplifier noise",
    "users.count": "users",
    "users.antennas": "antennas of each user",
    "users.max_power": "user power",
    "users.shift_x": "users' shift along x",
    "users.shift_y": "users' shift along y",
    "radio.spacing": "subcarrier spacing",
    "radio.link": "link rate model",
    "radio.block": "block width",
    "radio.noise": "noise power",
    "time.slot": "slot length",
    "time.slots_per_frame": "frame length (slots)",
    "csi.delay": "age of the estimate",
    "csi.pilots": "pilot count",
    "carrier": "carrier frequency",
    "delta": "relative CSI error δ",
    "repeats": "pilot repeats",
    "sequences": "pilot sequences",
    "ports": "pilots in a symbol",
    "group_size": "elements in a group",
    "max_matched": "surfaces for each user",
    "candidates": "candidate surfaces for each user",
    "serving": "stations serving each user",
    "surface_every": "training period (slots)",
    "max_iterations": "iteration limit",
    "starts": "solver starts",
    "phases": "phase levels",
    "ris": "surface mode",
    "max_depth": "most interactions on a path",
    "samples": "rays",
    "rematch_drop": "drop in rate that rematches",
}
_SPELT = {"max": "maximum", "min": "minimum", "los": "line of sight", "rician": "Rician"}
_SPELT |= {"exponent": "path-loss exponent", "reference": "gain at 1 m"}


def named(key: str) -> tuple[str, str]:
    """A dotted key's words and its unit."""
    steps = key.split(".")
    axis = ""
    while len(steps) > 1 and (steps[-1].isdigit() or steps[-1] == "*"):
        axis = axis or steps[-1]
        steps.pop()
    stem, _, suffix = steps[-1].rpartition("_")
    stem, unit = (stem, _UNITS[suffix]) if stem and suffix in _UNITS else (steps[-1], "")
    above = steps[2:-1] if steps[0] == "schemes" else steps[:-1]
    words = next(
        (_WORDS[f"{s}.{stem}"] for s in above if f"{s}.{stem}" in _WORDS), _WORDS.get(stem)
    )
    if words is None:
        owner = [_OWNERS[step] for step in above if step in _OWNERS][-1:]
        spelt = [_SPELT.get(word, word) for word in stem.split("_")]
        words = " ".join([*owner, *["antenna"] * (unit == "dBi"), *spelt])
    if axis in ("0", "1", "2") and stem in ("velocity", "center", "offset", "wrap"):
        words += f" along {'xyz'[int(axis)]}"
    words, _, own = words.partition(" (")
    return words, unit or own.rstrip(")")


def label(key: str) -> str:
    words, unit = named(key)
    return words[0].upper() + words[1:] + f" ({unit})" * bool(unit)


def at_value(key: str, value: str) -> str:
    words, unit = named(key)
    return f"{words}: {value} {unit * value[-1:].isdigit()}".rstrip()
