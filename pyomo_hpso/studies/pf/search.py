"""AC power flow."""

from pyomo_hpso.core.methods import EXACT
from pyomo_hpso.core.result import Result
from pyomo_hpso.core.run import Run
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.formats.loading import load_network
from pyomo_hpso.physics.flows import branch_losses
from pyomo_hpso.problem.answers.network_tables import exceeded_table, network_tables
from pyomo_hpso.problem.diagnosis.network import stranded_load
from pyomo_hpso.studies.pf import PF, PfOptions
from pyomo_hpso.studies.pf.audit import audit
from pyomo_hpso.studies.pf.stored import stored_difference


def solve(options: PfOptions) -> Result:
    from pyomo_hpso.physics.power_flow import solve_power_flow  # imports SciPy
    from pyomo_hpso.studies.pf.messages import departures, why_it_failed

    run = Run(PF, options)
    network, q_limits = load_network(options.case, options.dc_lines), options.q_limits
    run.begin(network, EXACT)
    if causes := stranded_load(network):
        return run.finish("infeasible", message=" ".join(causes))
    state = solve_power_flow(network.for_power_flow(q_limits), q_limits)
    run.warnings += stored_difference(network, state) if network.stores_solution else []
    if state is None:
        return run.finish("failed", message=why_it_failed(network, q_limits))
    tables = network_tables(network, Limits.of(network), state) | {"exceeded": exceeded_table(network, state)}
    run.caveats += departures(network, state, q_limits)
    return run.finish("feasible", audit, branch_losses(network, state), tables=tables)
