"""The schema for editors."""

import math
from typing import Any

from emulator.scenario.schema import Scenario


def _finite(node: Any) -> Any:
    """JSON has no infinity, so that default is left out."""
    if isinstance(node, dict):
        return {key: _finite(value) for key, value in node.items() if value != math.inf}
    return [_finite(value) for value in node] if isinstance(node, list) else node


def json_schema() -> dict[str, Any]:
    schema = _finite(Scenario.model_json_schema())
    group = schema["$defs"]["Users"]["properties"]["groups"]["items"]
    group["anyOf"] = group.pop("oneOf")  # a built-in's name would also do for a plugin's
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
