"""What a scenario's results say about it."""

from os.path import isfile

from emulator.assembly.scenery import credit_of
from emulator.base.files import content_digest
from emulator.preflight.loading import fingerprint, made_from, survey
from emulator.resolving import positions, station_parts
from emulator.results import manifest as manifests
from emulator.results.manifest import Manifest, Study
from emulator.scenario.schema import Figure, Scenario, of_replication
from emulator.scenario.sweep import Sweep
from emulator.study.growth import ingredients


def manifest_of(scenario: Scenario, replication: int = 0) -> Manifest:
    dropped = of_replication(scenario, replication)
    found, study = survey(scenario), None
    asked = [] if scenario.figure.metrics == Figure().metrics else scenario.figure.metrics
    if scenario.is_study:
        sweep = Sweep(scenario)
        study = Study(
            axes=sweep.axes,
            values=sweep.columns,
            held=sweep.own_steps(),
            replications=sweep.replications,
            ingredients=ingredients(scenario),
            **scenario.figure.model_dump(),
        )
        rates = ["throughput_bps"] if found.band else study.metrics[bool(found.metrics) :]
        study.metrics = asked or [*found.metrics, *rates]
    bare = [name for name, keys in scenario.schemes.items() if keys.ris == "absent"]
    bare = [name for name in bare if name in found.schemes]
    bare.sort(key=lambda name: scenario.schemes[name].small_cells)
    return Manifest(
        name=scenario.name,
        seed=scenario.seed,
        versions=manifests.package_versions(),
        fingerprint=fingerprint(scenario),
        inputs={path: content_digest(path) for path in made_from(scenario) if isfile(path)},
        schemes=found.schemes,
        slots=scenario.time.slots,
        slot_s=scenario.time.slot_s,
        stations_m=positions.station_positions(dropped).tolist(),
        surfaces_m=positions.surface_positions(dropped).tolist(),
        azimuths_deg=station_parts.drawn_azimuths_deg(scenario),
        text_ids=found.text_ids,
        warnings=list(found.warnings),
        real_pilots=found.real_pilots,
        band=found.band,
        reference=(bare or found.schemes)[0],
        credit=credit_of(scenario),
        metrics=list(dict.fromkeys([*asked, *found.metrics])),
        scheme_labels={k: v for k, v in scenario.figure.labels.items() if k in found.schemes},
        study=study,
    )
