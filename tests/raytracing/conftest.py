"""Without the extra these tests skip, unless REQUIRE_RAYTRACING is set."""

import os
from importlib.util import find_spec

import pytest

needs_sionna = pytest.mark.skipif(
    not (find_spec("sionna") or os.environ.get("REQUIRE_RAYTRACING")), reason="needs Sionna RT"
)
WAVELENGTH_M = 299_792_458 / 3.5e9
CANYON = {
    "base_stations": {"positions_m": [[-50, 0, 8]]},
    "ris": {"positions_m": [[24, -7.5, 6]], "elements": 4},
    "users.antennas": 1,
    "channel": {
        "ray_tracing": {"scene": "simple_street_canyon", "max_depth": 2, "samples": 100_000}
    },
}


@pytest.fixture
def scene(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    folder = tmp_path / "scène"
    folder.mkdir()
    (folder / "ground.obj").write_text("v -900 -900 0\nv 2000 -900 0\nv -900 2000 0\nf 1 2 3\n")

    def written(content, **keys):
        (folder / "s.xml").write_text(f'<scene version="2.1.0">\n{content}</scene>')
        return {"channel": {"ray_tracing": {"scene": folder / "s.xml", "samples": 10_000, **keys}}}

    return written
