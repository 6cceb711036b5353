"""Setting a value by its dotted key, for `--set` and for sweeps."""

from copy import deepcopy
from typing import Any

from emulator.base.errors import InputError
from emulator.base.text import suggestion
from emulator.scenario.origin import KeyPath, dotted


def assign(data: Any, key: str, value: Any, above: KeyPath = ()) -> list[KeyPath]:
    """Set `key` within `data`, and return the paths that were set.

    A number steps into a list, and `*` into every entry. A name that holds dots is found whole.
    """
    if not isinstance(data, dict | list):
        raise InputError(f"{dotted(above)} is a single value, so it has no {key}")
    names = list(data) if isinstance(data, dict) else [str(i) for i in range(len(data))]
    whole = [name for name in names if f"{key}.".startswith(f"{name}.")]
    head = key if above == ("sweep",) else max(whole, key=len, default=key.partition(".")[0])
    rest = key[len(head) + 1 :]
    if head not in (*names, "*"):
        if isinstance(data, list):
            raise InputError(f"{dotted(above)} has no entry {head}: its {len(data)} count from 0")
        if rest and above == ("schemes",):
            raise InputError(f"there is no scheme {head} {suggestion(head, names)}")

    paths = []
    for name in names if head == "*" else [head]:
        index: Any = int(name) if isinstance(data, list) else name
        if not rest:
            data[index] = deepcopy(value)
            paths.append((*above, name))
            continue
        if isinstance(data, dict) and data.get(name) is None:
            data[name] = {}
        paths += assign(data[index], rest, value, (*above, name))
    return paths
