import logging
import os
import platform

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"  # must precede NumPy

import click  # noqa: E402

from benchmarks import (  # noqa: E402
    antennas,
    cells,
    commands,
    engine,
    goals,
    learning,
    networks,
    plans,
    release,
    solvers,
    traced,
    traffic,
)

SECTIONS = {
    "solvers": solvers.against_baseline,
    "goals": goals.against_cone_programs,
    "kernels": solvers.share_of_peak,
    "growth": solvers.growth,
    "zero-forcing": antennas.zero_forcing,
    "slot": engine.parts_of_a_slot,
    "ageing": engine.ageing,
    "traffic": traffic.cost_of_a_slot,
    "ten-times": networks.ten_times,
    "hundred-times": networks.hundred_times,
    "eight-streets": networks.eight_streets,
    "large-panel": networks.large_panel,
    "traced": traced.from_an_empty_cache,
    "sweep-check": commands.sweep_check,
    "crowded-slot": cells.beside_sionna,
    "clusters": cells.clusters_beside_sionna,
    "crowded-solve": cells.first_joint_solve,
    "many-surfaces": networks.many_surfaces,
    "plan-pairs": plans.against_all_pairs,
    "plan-walls": plans.against_random_walls,
    "plan-places": plans.over_screened_places,
    "agent": learning.agent,
    "data-set": learning.data_set,
    "sample": learning.one_sample,
    "sources": engine.channel_sources,
    "hardware": solvers.hardware,
    "traces": engine.trace_reading,
    "memory": commands.memory,
    "memory-estimates": commands.estimates,
    "workers": commands.workers,
    "release-solves": release.solves,
    "release-starts": release.no_direct_link,
    "release-stations": release.many_stations,
    "release-slots": release.slots,
    "release-first-run": release.first_run,
    "release-band": release.band,
    "release-real-pilots": release.street_and_crowd,
    "release-city": release.city,
}


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
def main(sections: tuple[str, ...]) -> None:
    """Run the given benchmarks, or all of them, and print Markdown tables."""
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    logging.getLogger("emulator").setLevel(logging.ERROR)
    for name in sections or SECTIONS:
        print(f"\n## {name}\n")
        for number, row in enumerate(SECTIONS[name]()):
            print(f"| {' | '.join(row)} |", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
