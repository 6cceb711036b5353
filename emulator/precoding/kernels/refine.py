"""The entry into the compiled code for practical and active surfaces, compiled when first used."""

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray
from emulator.precoding.kernels.chart import scale_elements
from emulator.precoding.kernels.coupling import coupled_rate, new_coupling
from emulator.precoding.kernels.dense import copy
from emulator.precoding.kernels.elements import CONTINUOUS
from emulator.precoding.kernels.jit import entry
from emulator.precoding.kernels.memory import new_point, new_state, pack, read_point, write_point
from emulator.precoding.kernels.quasi_newton import ascend, new_search
from emulator.precoding.kernels.solve import alternate
from emulator.precoding.kernels.stations import new_dual


@entry
def refine(
    direct: ComplexArray,
    incident: ComplexArray,
    reflected: ComplexArray,
    pairs: BoolArray,
    gain: FloatArray,
    weights: FloatArray,
    space: FloatArray,
    serving: BoolArray,
    w: ComplexArray,
    variables: ComplexArray,
    levels: int,
    table: ComplexArray,
    shape: FloatArray,
    noise: float,
    budgets: FloatArray,
    tolerance: float,
    history: FloatArray,
) -> tuple[int, bool]:
    """Improve `w` and the surfaces' `variables` in place, as `solve` does.

    A practical element may have a better phase on the far side of its weak one, which only a
    sweep through its `table` finds.
    """
    links = pack(direct, incident, reflected, pairs, gain, weights, space, serving)
    point, state = new_point(links), new_state(links)
    dual, search = new_dual(links, False), new_search(links)
    coupling = new_coupling(links, shape, noise, budgets)
    read_point(links, point, w, variables)
    history[0] = coupled_rate(links, point, state, coupling)
    done, converged = 0, False
    while done + 1 < history.size and not converged:
        before = history[done]
        if not coupling.active:
            copy(point.phi.ravel(), coupling.actual.ravel())
            alternate(links, point, state, dual, search.saved, levels, table, 1e-3, before)
            if shape[0] < 1:  # else the table's entries are the variables themselves
                scale_elements(point.phi, point.phi, CONTINUOUS, False)
            done += 1
            history[done] = coupled_rate(links, point, state, coupling)
        done, _ = ascend(links, point, state, search, levels, coupling, tolerance, history, done)
        converged = history[done] - before <= 3 * tolerance * history[done]
    write_point(links, point, w, variables)
    return done, converged
