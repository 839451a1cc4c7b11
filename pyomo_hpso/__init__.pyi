# Written by docs/generate.py, so that editors show each study's keywords.
from collections.abc import Mapping, Sequence
from typing import Any

from pyomo_hpso.api import (
    Bank,
    Battery,
    Device,
    Fleet,
    Limit,
    Network,
    Objective,
    Problem,
    Result,
    SeriesCompensator,
    Setting,
    Solar,
    Svc,
    Switches,
    Tap,
    Task,
    Unit,
    Wind,
    Zones,
    cases,
    dispatch_model,
    figures,
    inject,
    load,
    load_result,
    loadability_model,
    opf_model,
    write,
)
from pyomo_hpso.budget import Progress
from pyomo_hpso.core.methods import Algorithm
from pyomo_hpso.data.files import PathLike
from pyomo_hpso.errors import InputError, InputWarning
from pyomo_hpso.experiments.compare import Methods
from pyomo_hpso.formats.contingency_file import ContingencySource
from pyomo_hpso.formats.criteria_file import CriteriaSource
from pyomo_hpso.formats.device_file import DeviceSource
from pyomo_hpso.formats.economics_file import EconomicsSource
from pyomo_hpso.formats.line_file import LineSource
from pyomo_hpso.formats.loading import Case
from pyomo_hpso.formats.periods_file import PeriodSource
from pyomo_hpso.verification.verify import Claimed
from pyomo_hpso.version import __version__

__all__ = [
    "Bank",
    "Battery",
    "Device",
    "Fleet",
    "InputError",
    "InputWarning",
    "Limit",
    "Network",
    "Objective",
    "Problem",
    "Result",
    "SeriesCompensator",
    "Setting",
    "Solar",
    "Svc",
    "Switches",
    "Tap",
    "Task",
    "Unit",
    "Wind",
    "Zones",
    "__version__",
    "capacitors",
    "cases",
    "compare",
    "dispatch",
    "dispatch_model",
    "feeder",
    "figures",
    "inject",
    "load",
    "load_result",
    "loadability",
    "loadability_model",
    "opf",
    "opf_model",
    "orpd",
    "pareto",
    "pf",
    "reproduce",
    "solve",
    "suite",
    "verify",
    "wheeling",
    "write",
]

def pf(
    case: Case,
    *,
    q_limits: bool = False,
    dc_lines: bool = False,
    report: PathLike | None = None,
    save: PathLike | None = None,
    export: PathLike | None = None,
    figure_format: str = "svg",
) -> Result:
    """AC power flow at the case's set points.

    Args:
        case: A bundled name (see `cases`) or a file.
        q_limits: Let a generator that reaches a reactive limit stay there, and let its voltage go.
        dc_lines: Model the case's DC lines, which are otherwise set aside.
        report: Write a self-contained report.
        save: Write the result (.json) or, for one run on a network, the solved case (.m).
        export: Write the tables as CSV and LaTeX, and the figures.
        figure_format: Export figures as svg, pdf or png. Default svg.

    Returns:
        A Result. The objective is the MW lost in the branches. Limits are not enforced; `exceeded` lists those
        passed.
    """

def opf(
    case: Case,
    *,
    flow_limit: str | None = None,
    periods: PeriodSource | None = None,
    ramp: float | None = None,
    outage: str | Sequence[str | tuple[int, int]] | None = None,
    n_1: bool = False,
    skip_outage: str | Sequence[str | tuple[int, int]] | None = None,
    contingencies: ContingencySource | None = None,
    redispatch: float | None = None,
    shed_price: float | None = None,
    dc: bool = False,
    starts: int | None = None,
    continuous: bool = False,
    objective: str | Objective | None = None,
    devices: DeviceSource | None = None,
    bound: str | None = None,
    bound_solves: int | None = None,
    dc_lines: bool = False,
    method: str | Algorithm | None = None,
    seed: int | None = None,
    particles: int | None = None,
    iterations: int | None = None,
    max_evaluations: int | None = None,
    max_nlp_solves: int | None = None,
    time_limit: float | None = None,
    penalty: bool = False,
    parameters: Mapping[str, float] | None = None,
    workers: int | None = None,
    solver: str | None = None,
    ipopt_options: PathLike | None = None,
    report: PathLike | None = None,
    save: PathLike | None = None,
    export: PathLike | None = None,
    figure_format: str = "svg",
    progress: Progress | None = None,
) -> Result:
    """Least-cost AC optimal power flow, with nodal prices.

    Args:
        case: A bundled name (see `cases`) or a file.
        flow_limit: What branch ratings limit. Default: current for a pandapower network, otherwise mva.
        periods: Dispatch several periods together: a table in CSV or xlsx, the loading factor of each hour, or
            day.
        ramp: The share of its Pmax by which a generator may move in an hour. Default: the case's own ramp rates.
        outage: The dispatch must survive this outage. 42-49:2 is a second circuit, gen:3 a generator, and + joins
            several. Repeatable.
        n_1: The dispatch must survive the outage of each branch in turn.
        skip_outage: Leave this branch out of --n-1. Repeatable.
        contingencies: The dispatch must survive the outages in this list or MATPOWER change table; or generators,
            for each of them.
        redispatch: After an outage, generators may move by this share of their Pmax, and their voltages are free.
        shed_price: Let load be shed, at this price in $/MWh.
        dc: Use the DC approximation: no losses, no voltages and no reactive power.
        starts: Search for a better local optimum from this many starting points, the usual one among them.
        continuous: Let taps and banks take any value in their range.
        objective: What to minimise, in place of the study's own: a name, or a weighted sum such as 'cost +
            100*deviation'. One of cost, valve_cost, multifuel_cost, losses, l_index, emission, deviation.
        devices: Taps, banks, zones, SVCs and other devices, in TOML; in Python, also a list of devices.
        bound: Add a global bound: from one second-order-cone relaxation, or from semidefinite ones until the gap
            closes.
        bound_solves: The most relaxations that --bound sdp solves. Default: those that fit --time-limit, or else
            about 25 s.
        dc_lines: Model the case's DC lines, which are otherwise set aside.
        method: Default hybrid where there are discrete choices, else exact. Your own is module:function. One of
            hybrid, exact, round, local, multistart, pso, ep, hpso-cauchy, hpso-gauss, hpso-ds, ep-ds, hpso-dual.
        seed: The same seed gives the same answer. Without it, one is drawn.
        particles: The size of the swarm. Default: the study's paper's; 4 to 8 in hybrid.
        iterations: The number of iterations. Default: the study's paper's; up to 60 in hybrid.
        max_evaluations: Stop a run after this many evaluations. Default: no limit, but compare sets one for each
            study.
        max_nlp_solves: Stop a search after this many solves by Ipopt, those of task.refine too.
        time_limit: Stop a run after this many seconds, with its best answer so far.
        penalty: Rank a swarm by its paper's penalty fitness.
        parameters: Set a swarm parameter, such as c1=1.5. Repeatable; in Python, a dictionary.
        workers: Processes to share the work. Default 1, or in compare all cores.
        solver: The way to Ipopt: casadi (the default), cyipopt, or an ipopt executable.
        ipopt_options: Give Ipopt the options in this file. Without this, an ipopt.opt is ignored.
        report: Write a self-contained report.
        save: Write the result (.json) or, for one run on a network, the solved case (.m).
        export: Write the tables as CSV and LaTeX, and the figures.
        figure_format: Export figures as svg, pdf or png. Default svg.
        progress: A function that receives lines of text as the run goes on.

    Returns:
        A Result. The objective is by default the cost in $/h, and `objectives` has the others. In `buses`,
        `dual_p` ($/MWh) and `dual_q` are the nodal prices.
    """

def loadability(
    case: Case,
    *,
    scheduled: bool = False,
    criteria: CriteriaSource | None = None,
    hold_voltages: bool = False,
    no_q_limits: bool = False,
    slack_limits: bool = False,
    line_limits: bool = False,
    nose: bool = False,
    grow: str | Sequence[int] | None = None,
    outage: str | Sequence[str | tuple[int, int]] | None = None,
    n_1: bool = False,
    skip_outage: str | Sequence[str | tuple[int, int]] | None = None,
    contingencies: ContingencySource | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    bound: str | None = None,
    bound_solves: int | None = None,
    dc_lines: bool = False,
    method: str | Algorithm | None = None,
    seed: int | None = None,
    particles: int | None = None,
    iterations: int | None = None,
    max_evaluations: int | None = None,
    max_nlp_solves: int | None = None,
    time_limit: float | None = None,
    penalty: bool = False,
    parameters: Mapping[str, float] | None = None,
    workers: int | None = None,
    solver: str | None = None,
    ipopt_options: PathLike | None = None,
    report: PathLike | None = None,
    save: PathLike | None = None,
    export: PathLike | None = None,
    figure_format: str = "svg",
    progress: Progress | None = None,
) -> Result:
    """The largest factor by which the loads can grow.

    Args:
        case: A bundled name (see `cases`) or a file.
        scheduled: As the grid is operated: generators hold their set points until they meet a Q limit, and
            voltage limits hold.
        criteria: Voltage limits, a margin, outages and seasons in TOML; or ordinary. It implies --scheduled.
        hold_voltages: Keep generator voltages at their set points.
        no_q_limits: Drop the generators' reactive limits.
        slack_limits: Enforce the reference generator's P limits.
        line_limits: Enforce branch ratings.
        nose: The classical margin: generators hold their set points until they meet a Q limit.
        grow: Only these buses' loads grow. Default: all.
        outage: Also in this outage: 42-49:2 is a second circuit, gen:23 a generator, a+b both. Repeatable.
        n_1: Also without each branch in turn.
        skip_outage: Leave this branch out of --n-1. Repeatable.
        contingencies: Also in each outage of a list, or of a MATPOWER contab table.
        vmin: The lowest voltage in per unit, at every bus, in place of the case's.
        vmax: The highest voltage in per unit, at every bus, in place of the case's.
        bound: Add a global bound: from one second-order-cone relaxation, or from semidefinite ones until the gap
            closes.
        bound_solves: The most relaxations that --bound sdp solves. Default: those that fit --time-limit, or else
            about 25 s.
        dc_lines: Model the case's DC lines, which are otherwise set aside.
        method: Default hybrid where there are discrete choices, else exact. Your own is module:function. One of
            hybrid, exact, round, local, multistart, pso, ep, hpso-cauchy, hpso-gauss, hpso-ds, ep-ds, hpso-dual.
        seed: The same seed gives the same answer. Without it, one is drawn.
        particles: The size of the swarm. Default: the study's paper's; 4 to 8 in hybrid.
        iterations: The number of iterations. Default: the study's paper's; up to 60 in hybrid.
        max_evaluations: Stop a run after this many evaluations. Default: no limit, but compare sets one for each
            study.
        max_nlp_solves: Stop a search after this many solves by Ipopt, those of task.refine too.
        time_limit: Stop a run after this many seconds, with its best answer so far.
        penalty: Rank a swarm by its paper's penalty fitness.
        parameters: Set a swarm parameter, such as c1=1.5. Repeatable; in Python, a dictionary.
        workers: Processes to share the work. Default 1, or in compare all cores.
        solver: The way to Ipopt: casadi (the default), cyipopt, or an ipopt executable.
        ipopt_options: Give Ipopt the options in this file. Without this, an ipopt.opt is ignored.
        report: Write a self-contained report.
        save: Write the result (.json) or, for one run on a network, the solved case (.m).
        export: Write the tables as CSV and LaTeX, and the figures.
        figure_format: Export figures as svg, pdf or png. Default svg.
        progress: A function that receives lines of text as the run goes on.

    Returns:
        A Result. The objective is the load factor of the worst outage. `limited_by` says what stops it, and
        `ranking` where reactive support helps most.
    """

def capacitors(
    case: Case,
    target: float | None = None,
    *,
    economics: EconomicsSource | None = None,
    periods: PeriodSource | None = None,
    sweep: bool = False,
    bank_mvar: float | None = None,
    max_banks: int | None = None,
    buses: str | Sequence[int] | None = None,
    reactors: bool = False,
    devices: DeviceSource | None = None,
    fixed: bool = False,
    save_today: PathLike | None = None,
    scheduled: bool = False,
    criteria: CriteriaSource | None = None,
    hold_voltages: bool = False,
    no_q_limits: bool = False,
    slack_limits: bool = False,
    line_limits: bool = False,
    nose: bool = False,
    grow: str | Sequence[int] | None = None,
    outage: str | Sequence[str | tuple[int, int]] | None = None,
    n_1: bool = False,
    skip_outage: str | Sequence[str | tuple[int, int]] | None = None,
    contingencies: ContingencySource | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    bound: str | None = None,
    bound_solves: int | None = None,
    dc_lines: bool = False,
    method: str | Algorithm | None = None,
    seed: int | None = None,
    particles: int | None = None,
    iterations: int | None = None,
    max_evaluations: int | None = None,
    max_nlp_solves: int | None = None,
    time_limit: float | None = None,
    parameters: Mapping[str, float] | None = None,
    workers: int | None = None,
    solver: str | None = None,
    ipopt_options: PathLike | None = None,
    report: PathLike | None = None,
    save: PathLike | None = None,
    export: PathLike | None = None,
    figure_format: str = "svg",
    progress: Progress | None = None,
) -> Result:
    """The cheapest banks that reach a target load, or those with the least yearly cost.

    Args:
        case: A bundled name (see `cases`) or a file.
        target: The load factor to reach. Needed without --criteria, --economics or --sweep.
        economics: Least yearly cost of losses and banks: prices, load levels and sizes in TOML; or one_level or
            three_levels.
        periods: With --economics: the loads of a day or a year, in place of its levels.
        sweep: Add the least cost of each margin, up to the most that banks reach.
        bank_mvar: The MVAr of one bank, which costs 1. Default 10.
        max_banks: The most banks at one bus. Default 5.
        buses: Candidate buses. Default: PQ buses with load; with --economics, all but the reference.
        reactors: Also offer reactors, of the same size and at the same buses.
        devices: Instead, a size, count and cost for each bus, in TOML.
        fixed: The banks cannot be switched off, so they must suit today's load too.
        save_today: Write the planned network at today's load.
        scheduled: As the grid is operated: generators hold their set points until they meet a Q limit, and
            voltage limits hold.
        criteria: Voltage limits, a margin, outages and seasons in TOML; or ordinary. It implies --scheduled.
        hold_voltages: Keep generator voltages at their set points.
        no_q_limits: Drop the generators' reactive limits.
        slack_limits: Enforce the reference generator's P limits.
        line_limits: Enforce branch ratings.
        nose: The classical margin: generators hold their set points until they meet a Q limit.
        grow: Only these buses' loads grow. Default: all.
        outage: Also in this outage: 42-49:2 is a second circuit, gen:23 a generator, a+b both. Repeatable.
        n_1: Also without each branch in turn.
        skip_outage: Leave this branch out of --n-1. Repeatable.
        contingencies: Also in each outage of a list, or of a MATPOWER contab table.
        vmin: The lowest voltage in per unit, at every bus, in place of the case's.
        vmax: The highest voltage in per unit, at every bus, in place of the case's.
        bound: Add a global bound: from one second-order-cone relaxation, or from semidefinite ones until the gap
            closes.
        bound_solves: The most relaxations that --bound sdp solves. Default: those that fit --time-limit, or else
            about 25 s.
        dc_lines: Model the case's DC lines, which are otherwise set aside.
        method: Default hybrid where there are discrete choices, else exact. Your own is module:function. One of
            hybrid, exact, round, local, multistart, pso, ep, hpso-cauchy, hpso-gauss, hpso-ds, ep-ds, hpso-dual.
        seed: The same seed gives the same answer. Without it, one is drawn.
        particles: The size of the swarm. Default: the study's paper's; 4 to 8 in hybrid.
        iterations: The number of iterations. Default: the study's paper's; up to 60 in hybrid.
        max_evaluations: Stop a run after this many evaluations. Default: no limit, but compare sets one for each
            study.
        max_nlp_solves: Stop a search after this many solves by Ipopt, those of task.refine too.
        time_limit: Stop a run after this many seconds, with its best answer so far.
        parameters: Set a swarm parameter, such as c1=1.5. Repeatable; in Python, a dictionary.
        workers: Processes to share the work. Default 1, or in compare all cores.
        solver: The way to Ipopt: casadi (the default), cyipopt, or an ipopt executable.
        ipopt_options: Give Ipopt the options in this file. Without this, an ipopt.opt is ignored.
        report: Write a self-contained report.
        save: Write the result (.json) or, for one run on a network, the solved case (.m).
        export: Write the tables as CSV and LaTeX, and the figures.
        figure_format: Export figures as svg, pdf or png. Default svg.
        progress: A function that receives lines of text as the run goes on.

    Returns:
        A Result. The objective is the cost of the banks, or with `economics` the $/year. `banks` is the plan, and
        `levels` its losses and voltages.
    """

def dispatch(
    case: Case,
    *,
    demand: float | Sequence[float] | None = None,
    objective: str | None = None,
    method: str | Algorithm | None = None,
    seed: int | None = None,
    particles: int | None = None,
    iterations: int | None = None,
    max_evaluations: int | None = None,
    max_nlp_solves: int | None = None,
    time_limit: float | None = None,
    penalty: bool = False,
    parameters: Mapping[str, float] | None = None,
    solver: str | None = None,
    ipopt_options: PathLike | None = None,
    report: PathLike | None = None,
    save: PathLike | None = None,
    export: PathLike | None = None,
    figure_format: str = "svg",
    progress: Progress | None = None,
) -> Result:
    """Economic dispatch with losses, ramps, zones, valve points, fuels and emission.

    Args:
        case: A bundled name (see `cases`) or a file.
        demand: The demand in MW, or that of each hour, in place of the fleet's own.
        objective: What to minimise: cost, emission, or a sum such as 'cost + 1000*emission'.
        method: Default hybrid where there are discrete choices, else exact. Your own is module:function. One of
            hybrid, exact, round, local, multistart, pso, ep, hpso-cauchy, hpso-gauss, hpso-ds, ep-ds, hpso-dual.
        seed: The same seed gives the same answer. Without it, one is drawn.
        particles: The size of the swarm. Default: the study's paper's; 4 to 8 in hybrid.
        iterations: The number of iterations. Default: the study's paper's; up to 60 in hybrid.
        max_evaluations: Stop a run after this many evaluations. Default: no limit, but compare sets one for each
            study.
        max_nlp_solves: Stop a search after this many solves by Ipopt, those of task.refine too.
        time_limit: Stop a run after this many seconds, with its best answer so far.
        penalty: Rank a swarm by its paper's penalty fitness.
        parameters: Set a swarm parameter, such as c1=1.5. Repeatable; in Python, a dictionary.
        solver: The way to Ipopt: casadi (the default), cyipopt, or an ipopt executable.
        ipopt_options: Give Ipopt the options in this file. Without this, an ipopt.opt is ignored.
        report: Write a self-contained report.
        save: Write the result (.json) or, for one run on a network, the solved case (.m).
        export: Write the tables as CSV and LaTeX, and the figures.
        figure_format: Export figures as svg, pdf or png. Default svg.
        progress: A function that receives lines of text as the run goes on.

    Returns:
        A Result. The objective is the cost in $/h, or what `objective` names, with a global bound. `generators`
        holds each unit's MW. Over several hours the objective is their total, in $, `generators` has a column
        `period`, and `periods` has a row for each hour.
    """

def orpd(
    case: Case,
    *,
    tap_step: float | None = None,
    continuous: bool = False,
    objective: str | Objective | None = None,
    devices: DeviceSource | None = None,
    bound: str | None = None,
    bound_solves: int | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    dc_lines: bool = False,
    method: str | Algorithm | None = None,
    seed: int | None = None,
    particles: int | None = None,
    iterations: int | None = None,
    max_evaluations: int | None = None,
    max_nlp_solves: int | None = None,
    time_limit: float | None = None,
    penalty: bool = False,
    parameters: Mapping[str, float] | None = None,
    workers: int | None = None,
    solver: str | None = None,
    ipopt_options: PathLike | None = None,
    report: PathLike | None = None,
    save: PathLike | None = None,
    export: PathLike | None = None,
    figure_format: str = "svg",
    progress: Progress | None = None,
) -> Result:
    """Least losses over generator voltages, taps and switched shunts.

    Args:
        case: A bundled name (see `cases`) or a file.
        tap_step: The step of every tap's ratio. Default: the device file's, or 0.01.
        continuous: Let taps and banks take any value in their range.
        objective: What to minimise, in place of the study's own: a name, or a weighted sum such as 'cost +
            100*deviation'. One of cost, valve_cost, multifuel_cost, losses, l_index, emission, deviation.
        devices: Taps, banks, zones, SVCs and other devices, in TOML; in Python, also a list of devices.
        bound: Add a global bound: from one second-order-cone relaxation, or from semidefinite ones until the gap
            closes.
        bound_solves: The most relaxations that --bound sdp solves. Default: those that fit --time-limit, or else
            about 25 s.
        vmin: The lowest voltage in per unit, at every bus, in place of the case's.
        vmax: The highest voltage in per unit, at every bus, in place of the case's.
        dc_lines: Model the case's DC lines, which are otherwise set aside.
        method: Default hybrid where there are discrete choices, else exact. Your own is module:function. One of
            hybrid, exact, round, local, multistart, pso, ep, hpso-cauchy, hpso-gauss, hpso-ds, ep-ds, hpso-dual.
        seed: The same seed gives the same answer. Without it, one is drawn.
        particles: The size of the swarm. Default: the study's paper's; 4 to 8 in hybrid.
        iterations: The number of iterations. Default: the study's paper's; up to 60 in hybrid.
        max_evaluations: Stop a run after this many evaluations. Default: no limit, but compare sets one for each
            study.
        max_nlp_solves: Stop a search after this many solves by Ipopt, those of task.refine too.
        time_limit: Stop a run after this many seconds, with its best answer so far.
        penalty: Rank a swarm by its paper's penalty fitness.
        parameters: Set a swarm parameter, such as c1=1.5. Repeatable; in Python, a dictionary.
        workers: Processes to share the work. Default 1, or in compare all cores.
        solver: The way to Ipopt: casadi (the default), cyipopt, or an ipopt executable.
        ipopt_options: Give Ipopt the options in this file. Without this, an ipopt.opt is ignored.
        report: Write a self-contained report.
        save: Write the result (.json) or, for one run on a network, the solved case (.m).
        export: Write the tables as CSV and LaTeX, and the figures.
        figure_format: Export figures as svg, pdf or png. Default svg.
        progress: A function that receives lines of text as the run goes on.

    Returns:
        A Result. The objective is the MW lost, beside `losses_before_mw`. `taps` and `banks` hold the settings.
    """

def wheeling(
    case: Case,
    seller: int,
    capacity: float,
    *,
    buyer: int | None = None,
    amount: float | None = None,
    flow_limit: str | None = None,
    hold_voltages: bool = False,
    lines: LineSource | None = None,
    seller_cost: str | Sequence[float] | None = None,
    dc_lines: bool = False,
    method: str | Algorithm | None = None,
    seed: int | None = None,
    particles: int | None = None,
    iterations: int | None = None,
    max_evaluations: int | None = None,
    max_nlp_solves: int | None = None,
    time_limit: float | None = None,
    penalty: bool = False,
    parameters: Mapping[str, float] | None = None,
    workers: int | None = None,
    solver: str | None = None,
    ipopt_options: PathLike | None = None,
    report: PathLike | None = None,
    save: PathLike | None = None,
    export: PathLike | None = None,
    figure_format: str = "svg",
    progress: Progress | None = None,
) -> Result:
    """The most each buyer can take from a seller, and its charges.

    Args:
        case: A bundled name (see `cases`) or a file.
        seller: The seller's bus.
        capacity: The most MW that the seller can give.
        buyer: Only this buyer. Default: every PQ bus.
        amount: Check a transaction of this many MW to --buyer.
        flow_limit: What branch ratings limit. Default: current for a pandapower network, otherwise mva.
        hold_voltages: Keep generator voltages as in the base case.
        lines: Line lengths and costs, as CSV or xlsx. Default 100 miles and 50 $/h each.
        seller_cost: The seller's cost curve in $/h of MW. Default 0.02,2,0.
        dc_lines: Model the case's DC lines, which are otherwise set aside.
        method: Default hybrid where there are discrete choices, else exact. Your own is module:function. One of
            hybrid, exact, round, local, multistart, pso, ep, hpso-cauchy, hpso-gauss, hpso-ds, ep-ds, hpso-dual.
        seed: The same seed gives the same answer. Without it, one is drawn.
        particles: The size of the swarm. Default: the study's paper's; 4 to 8 in hybrid.
        iterations: The number of iterations. Default: the study's paper's; up to 60 in hybrid.
        max_evaluations: Stop a run after this many evaluations. Default: no limit, but compare sets one for each
            study.
        max_nlp_solves: Stop a search after this many solves by Ipopt, those of task.refine too.
        time_limit: Stop a run after this many seconds, with its best answer so far.
        penalty: Rank a swarm by its paper's penalty fitness.
        parameters: Set a swarm parameter, such as c1=1.5. Repeatable; in Python, a dictionary.
        workers: Processes to share the work. Default 1, or in compare all cores.
        solver: The way to Ipopt: casadi (the default), cyipopt, or an ipopt executable.
        ipopt_options: Give Ipopt the options in this file. Without this, an ipopt.opt is ignored.
        report: Write a self-contained report.
        save: Write the result (.json) or, for one run on a network, the solved case (.m).
        export: Write the tables as CSV and LaTeX, and the figures.
        figure_format: Export figures as svg, pdf or png. Default svg.
        progress: A function that receives lines of text as the run goes on.

    Returns:
        A Result. The objective is the MW of the best buyer. `buyers` has each one's MW, limit and charges in $/h.
    """

def feeder(
    case: Case,
    *,
    reconfigure: bool = False,
    units: int | None = None,
    max_mw: float | None = None,
    power_factor: float | str | None = None,
    devices: DeviceSource | None = None,
    periods: PeriodSource | None = None,
    economics: EconomicsSource | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    bound: str | None = None,
    bound_solves: int | None = None,
    dc_lines: bool = False,
    method: str | Algorithm | None = None,
    seed: int | None = None,
    particles: int | None = None,
    iterations: int | None = None,
    max_evaluations: int | None = None,
    max_nlp_solves: int | None = None,
    time_limit: float | None = None,
    penalty: bool = False,
    parameters: Mapping[str, float] | None = None,
    workers: int | None = None,
    solver: str | None = None,
    ipopt_options: PathLike | None = None,
    report: PathLike | None = None,
    save: PathLike | None = None,
    export: PathLike | None = None,
    figure_format: str = "svg",
    progress: Progress | None = None,
) -> Result:
    """Switches, units, banks and batteries on a feeder, for least losses or least yearly cost.

    Args:
        case: A bundled name (see `cases`) or a file.
        reconfigure: Choose which branches are open, so that one path feeds each bus.
        units: Site and size up to this many generating units.
        max_mw: The most that one of those units gives. Default: the whole load.
        power_factor: Of those units: positive if they give Q, and negative if they take it. If free, Q is chosen
            too. Default 1.
        devices: Banks, batteries and other devices, in TOML; in Python, also a list of devices.
        periods: Plan for several periods together: a table in CSV or xlsx, the loading factor of each hour, or
            day.
        economics: Least yearly cost: prices, load levels and the sizes of banks in TOML; or one_level or
            three_levels.
        vmin: The lowest voltage in per unit, at every bus, in place of the case's.
        vmax: The highest voltage in per unit, at every bus, in place of the case's.
        bound: Add a global bound: from one second-order-cone relaxation, or from semidefinite ones until the gap
            closes.
        bound_solves: The most relaxations that --bound sdp solves. Default: those that fit --time-limit, or else
            about 25 s.
        dc_lines: Model the case's DC lines, which are otherwise set aside.
        method: Default hybrid where there are discrete choices, else exact. Your own is module:function. One of
            hybrid, exact, round, local, multistart, pso, ep, hpso-cauchy, hpso-gauss, hpso-ds, ep-ds, hpso-dual.
        seed: The same seed gives the same answer. Without it, one is drawn.
        particles: The size of the swarm. Default: the study's paper's; 4 to 8 in hybrid.
        iterations: The number of iterations. Default: the study's paper's; up to 60 in hybrid.
        max_evaluations: Stop a run after this many evaluations. Default: no limit, but compare sets one for each
            study.
        max_nlp_solves: Stop a search after this many solves by Ipopt, those of task.refine too.
        time_limit: Stop a run after this many seconds, with its best answer so far.
        penalty: Rank a swarm by its paper's penalty fitness.
        parameters: Set a swarm parameter, such as c1=1.5. Repeatable; in Python, a dictionary.
        workers: Processes to share the work. Default 1, or in compare all cores.
        solver: The way to Ipopt: casadi (the default), cyipopt, or an ipopt executable.
        ipopt_options: Give Ipopt the options in this file. Without this, an ipopt.opt is ignored.
        report: Write a self-contained report.
        save: Write the result (.json) or, for one run on a network, the solved case (.m).
        export: Write the tables as CSV and LaTeX, and the figures.
        figure_format: Export figures as svg, pdf or png. Default svg.
        progress: A function that receives lines of text as the run goes on.

    Returns:
        A Result. The objective is the losses in MW, beside `losses_before_mw`; or with `economics` the $/year.
        `opened` has the rows of the open branches, from 1, `devices` what is placed, and `alternatives` each kind
        alone.
    """

def verify(
    case: Case,
    solution: Claimed | None = None,
    *,
    claim: str | Sequence[str] | Mapping[str, float | str] | None = None,
    tolerance: float = 1e-06,
    demand: float | Sequence[float] | None = None,
    study: str | None = None,
    objective: str | None = None,
    devices: DeviceSource | None = None,
    continuous: bool = False,
    economics: EconomicsSource | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    report: PathLike | None = None,
    save: PathLike | None = None,
    export: PathLike | None = None,
    figure_format: str = "svg",
) -> Result:
    """Recompute a published answer or a saved result, and name each violation.

    Args:
        case: A bundled name (see `cases`) or a file.
        solution: A saved result; or a dispatch, control vector or placement, as JSON, CSV or xlsx.
        claim: A printed figure, such as cost=17960.37. With no solution, the global bound judges it. Repeatable.
        tolerance: The largest violation to accept, in per unit. Default 1e-06.
        demand: The demand in MW, or that of each hour, in place of the fleet's own.
        study: Whose limits a control vector must keep. Default opf, or a bundled case's own.
        objective: The objective to head the verdict on a control vector with.
        devices: The ranges and steps of a control vector's taps and banks.
        continuous: Let those taps and banks take any value in their range.
        economics: The prices, levels and sizes for a placement.
        vmin: The lowest voltage for a control vector or a placement.
        vmax: The highest voltage for a control vector or a placement.
        report: Write a self-contained report.
        save: Write the result (.json) or, for one run on a network, the solved case (.m).
        export: Write the tables as CSV and LaTeX, and the figures.
        figure_format: Export figures as svg, pdf or png. Default svg.

    Returns:
        A Result. `feasible` is the verdict, and `violations` has each breach with its size.
    """

def compare(
    study: str,
    case: Case,
    *,
    methods: Methods = "pso,hybrid",
    trials: int = 10,
    out: PathLike | None = None,
    success_gap: float = 0.0001,
    scheduler: str | None = None,
    search: Any = None,
    seed: int | None = None,
    particles: int | None = None,
    iterations: int | None = None,
    max_evaluations: int | None = None,
    max_nlp_solves: int | None = None,
    time_limit: float | None = None,
    penalty: bool = False,
    parameters: Mapping[str, float] | None = None,
    workers: int | None = None,
    solver: str | None = None,
    ipopt_options: PathLike | None = None,
    report: PathLike | None = None,
    save: PathLike | None = None,
    export: PathLike | None = None,
    figure_format: str = "svg",
    progress: Progress | None = None,
    flow_limit: str | None = None,
    periods: PeriodSource | None = None,
    ramp: float | None = None,
    outage: str | Sequence[str | tuple[int, int]] | None = None,
    n_1: bool = False,
    skip_outage: str | Sequence[str | tuple[int, int]] | None = None,
    contingencies: ContingencySource | None = None,
    redispatch: float | None = None,
    shed_price: float | None = None,
    dc: bool = False,
    starts: int | None = None,
    continuous: bool = False,
    objective: str | Objective | None = None,
    devices: DeviceSource | None = None,
    bound: str | None = None,
    bound_solves: int | None = None,
    dc_lines: bool = False,
    scheduled: bool = False,
    criteria: CriteriaSource | None = None,
    hold_voltages: bool = False,
    no_q_limits: bool = False,
    slack_limits: bool = False,
    line_limits: bool = False,
    nose: bool = False,
    grow: str | Sequence[int] | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    target: float | None = None,
    economics: EconomicsSource | None = None,
    sweep: bool = False,
    bank_mvar: float | None = None,
    max_banks: int | None = None,
    buses: str | Sequence[int] | None = None,
    reactors: bool = False,
    fixed: bool = False,
    demand: float | Sequence[float] | None = None,
    tap_step: float | None = None,
    seller: int | None = None,
    capacity: float | None = None,
    buyer: int | None = None,
    amount: float | None = None,
    lines: LineSource | None = None,
    seller_cost: str | Sequence[float] | None = None,
    reconfigure: bool = False,
    units: int | None = None,
    max_mw: float | None = None,
    power_factor: float | str | None = None,
) -> Result:
    """Compare methods over seeded trials with equal budgets.

    Args:
        study: The study to run. One of opf, loadability, capacitors, dispatch, orpd, wheeling, feeder.
        case: A bundled name (see `cases`) or a file.
        methods: The methods to compare. Your own is module:function. One of hybrid, exact, round, local,
            multistart, pso, ep, hpso-cauchy, hpso-gauss, hpso-ds, ep-ds, hpso-dual. Default pso,hybrid.
        trials: Runs of each method. Default 10.
        out: Save each trial, the tables and a report here; run again to resume.
        success_gap: How near the best known answer a success is, as a fraction. Runs this near each other tie.
            Default 0.0001.
        scheduler: Run the trials on this Dask cluster.
        search: The variables of a Pyomo model that a swarm moves. Continuous ones give Ipopt its start, and need
            bounds.
        seed: The same seed gives the same answer. Without it, one is drawn.
        particles: The size of the swarm. Default: the study's paper's; 4 to 8 in hybrid.
        iterations: The number of iterations. Default: the study's paper's; up to 60 in hybrid.
        max_evaluations: Stop a run after this many evaluations. Default: no limit, but compare sets one for each
            study.
        max_nlp_solves: Stop a search after this many solves by Ipopt, those of task.refine too.
        time_limit: Stop a run after this many seconds, with its best answer so far.
        penalty: Rank a swarm by its paper's penalty fitness.
        parameters: Set a swarm parameter, such as c1=1.5. Repeatable; in Python, a dictionary.
        workers: Processes to share the work. Default 1, or in compare all cores.
        solver: The way to Ipopt: casadi (the default), cyipopt, or an ipopt executable.
        ipopt_options: Give Ipopt the options in this file. Without this, an ipopt.opt is ignored.
        report: Write a self-contained report.
        save: Write the result (.json) or, for one run on a network, the solved case (.m).
        export: Write the tables as CSV and LaTeX, and the figures.
        figure_format: Export figures as svg, pdf or png. Default svg.
        progress: A function that receives lines of text as the run goes on.
        flow_limit: For opf, wheeling: What branch ratings limit. Default: current for a pandapower network,
            otherwise mva.
        periods: For opf, capacitors, feeder: Dispatch several periods together: a table in CSV or xlsx, the
            loading factor of each hour, or day.
        ramp: For opf: The share of its Pmax by which a generator may move in an hour. Default: the case's own
            ramp rates.
        outage: For opf, loadability, capacitors: The dispatch must survive this outage. 42-49:2 is a second
            circuit, gen:3 a generator, and + joins several. Repeatable.
        n_1: For opf, loadability, capacitors: The dispatch must survive the outage of each branch in turn.
        skip_outage: For opf, loadability, capacitors: Leave this branch out of --n-1. Repeatable.
        contingencies: For opf, loadability, capacitors: The dispatch must survive the outages in this list or
            MATPOWER change table; or generators, for each of them.
        redispatch: For opf: After an outage, generators may move by this share of their Pmax, and their voltages
            are free.
        shed_price: For opf: Let load be shed, at this price in $/MWh.
        dc: For opf: Use the DC approximation: no losses, no voltages and no reactive power.
        starts: For opf: Search for a better local optimum from this many starting points, the usual one among
            them.
        continuous: For opf, orpd: Let taps and banks take any value in their range.
        objective: For opf, dispatch, orpd: What to minimise, in place of the study's own: a name, or a weighted
            sum such as 'cost + 100*deviation'. One of cost, valve_cost, multifuel_cost, losses, l_index,
            emission, deviation.
        devices: For opf, capacitors, orpd, feeder: Taps, banks, zones, SVCs and other devices, in TOML; in
            Python, also a list of devices.
        bound: For opf, loadability, capacitors, orpd, feeder: Add a global bound: from one second-order-cone
            relaxation, or from semidefinite ones until the gap closes.
        bound_solves: For opf, loadability, capacitors, orpd, feeder: The most relaxations that --bound sdp
            solves. Default: those that fit --time-limit, or else about 25 s.
        dc_lines: For opf, loadability, capacitors, orpd, wheeling, feeder: Model the case's DC lines, which are
            otherwise set aside.
        scheduled: For loadability, capacitors: As the grid is operated: generators hold their set points until
            they meet a Q limit, and voltage limits hold.
        criteria: For loadability, capacitors: Voltage limits, a margin, outages and seasons in TOML; or ordinary.
            It implies --scheduled.
        hold_voltages: For loadability, capacitors, wheeling: Keep generator voltages at their set points.
        no_q_limits: For loadability, capacitors: Drop the generators' reactive limits.
        slack_limits: For loadability, capacitors: Enforce the reference generator's P limits.
        line_limits: For loadability, capacitors: Enforce branch ratings.
        nose: For loadability, capacitors: The classical margin: generators hold their set points until they meet
            a Q limit.
        grow: For loadability, capacitors: Only these buses' loads grow. Default: all.
        vmin: For loadability, capacitors, orpd, feeder: The lowest voltage in per unit, at every bus, in place of
            the case's.
        vmax: For loadability, capacitors, orpd, feeder: The highest voltage in per unit, at every bus, in place
            of the case's.
        target: For capacitors: The load factor to reach. Needed without --criteria, --economics or --sweep.
        economics: For capacitors, feeder: Least yearly cost of losses and banks: prices, load levels and sizes in
            TOML; or one_level or three_levels.
        sweep: For capacitors: Add the least cost of each margin, up to the most that banks reach.
        bank_mvar: For capacitors: The MVAr of one bank, which costs 1. Default 10.
        max_banks: For capacitors: The most banks at one bus. Default 5.
        buses: For capacitors: Candidate buses. Default: PQ buses with load; with --economics, all but the
            reference.
        reactors: For capacitors: Also offer reactors, of the same size and at the same buses.
        fixed: For capacitors: The banks cannot be switched off, so they must suit today's load too.
        demand: For dispatch: The demand in MW, or that of each hour, in place of the fleet's own.
        tap_step: For orpd: The step of every tap's ratio. Default: the device file's, or 0.01.
        seller: For wheeling: The seller's bus.
        capacity: For wheeling: The most MW that the seller can give.
        buyer: For wheeling: Only this buyer. Default: every PQ bus.
        amount: For wheeling: Check a transaction of this many MW to --buyer.
        lines: For wheeling: Line lengths and costs, as CSV or xlsx. Default 100 miles and 50 $/h each.
        seller_cost: For wheeling: The seller's cost curve in $/h of MW. Default 0.02,2,0.
        reconfigure: For feeder: Choose which branches are open, so that one path feeds each bus.
        units: For feeder: Site and size up to this many generating units.
        max_mw: For feeder: The most that one of those units gives. Default: the whole load.
        power_factor: For feeder: Of those units: positive if they give Q, and negative if they take it. If free,
            Q is chosen too. Default 1.

    Returns:
        A Result. `summary` has a row for each method, `tests` one for each pair, and `trials` one for each run.
    """

def suite(
    name: PathLike,
    *,
    methods: Methods = "pso,hybrid",
    trials: int = 10,
    out: PathLike | None = None,
    success_gap: float = 0.0001,
    scheduler: str | None = None,
    seed: int | None = None,
    particles: int | None = None,
    iterations: int | None = None,
    max_evaluations: int | None = None,
    max_nlp_solves: int | None = None,
    time_limit: float | None = None,
    penalty: bool = False,
    parameters: Mapping[str, float] | None = None,
    workers: int | None = None,
    solver: str | None = None,
    ipopt_options: PathLike | None = None,
    report: PathLike | None = None,
    save: PathLike | None = None,
    export: PathLike | None = None,
    figure_format: str = "svg",
    progress: Progress | None = None,
    flow_limit: str | None = None,
    periods: PeriodSource | None = None,
    ramp: float | None = None,
    outage: str | Sequence[str | tuple[int, int]] | None = None,
    n_1: bool = False,
    skip_outage: str | Sequence[str | tuple[int, int]] | None = None,
    contingencies: ContingencySource | None = None,
    redispatch: float | None = None,
    shed_price: float | None = None,
    dc: bool = False,
    starts: int | None = None,
    continuous: bool = False,
    objective: str | Objective | None = None,
    devices: DeviceSource | None = None,
    bound: str | None = None,
    bound_solves: int | None = None,
    dc_lines: bool = False,
    scheduled: bool = False,
    criteria: CriteriaSource | None = None,
    hold_voltages: bool = False,
    no_q_limits: bool = False,
    slack_limits: bool = False,
    line_limits: bool = False,
    nose: bool = False,
    grow: str | Sequence[int] | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    target: float | None = None,
    economics: EconomicsSource | None = None,
    sweep: bool = False,
    bank_mvar: float | None = None,
    max_banks: int | None = None,
    buses: str | Sequence[int] | None = None,
    reactors: bool = False,
    fixed: bool = False,
    demand: float | Sequence[float] | None = None,
    tap_step: float | None = None,
    seller: int | None = None,
    capacity: float | None = None,
    buyer: int | None = None,
    amount: float | None = None,
    lines: LineSource | None = None,
    seller_cost: str | Sequence[float] | None = None,
    reconfigure: bool = False,
    units: int | None = None,
    max_mw: float | None = None,
    power_factor: float | str | None = None,
) -> Result:
    """Compare methods on a list of problems, with ranks and their tests.

    Args:
        name: A TOML file of problems, or a bundled list. One of feeders, fleets, ieee30_opf, ieee57_opf,
            reactive, reconfiguration, unit_siting, wind_solar.
        methods: The methods to compare. Your own is module:function. One of hybrid, exact, round, local,
            multistart, pso, ep, hpso-cauchy, hpso-gauss, hpso-ds, ep-ds, hpso-dual. Default pso,hybrid.
        trials: Runs of each method. Default 10.
        out: Save each trial, the tables and a report here; run again to resume.
        success_gap: How near the best known answer a success is, as a fraction. Runs this near each other tie.
            Default 0.0001.
        scheduler: Run the trials on this Dask cluster.
        seed: The same seed gives the same answer. Without it, one is drawn.
        particles: The size of the swarm. Default: the study's paper's; 4 to 8 in hybrid.
        iterations: The number of iterations. Default: the study's paper's; up to 60 in hybrid.
        max_evaluations: Stop a run after this many evaluations. Default: no limit, but compare sets one for each
            study.
        max_nlp_solves: Stop a search after this many solves by Ipopt, those of task.refine too.
        time_limit: Stop a run after this many seconds, with its best answer so far.
        penalty: Rank a swarm by its paper's penalty fitness.
        parameters: Set a swarm parameter, such as c1=1.5. Repeatable; in Python, a dictionary.
        workers: Processes to share the work. Default 1, or in compare all cores.
        solver: The way to Ipopt: casadi (the default), cyipopt, or an ipopt executable.
        ipopt_options: Give Ipopt the options in this file. Without this, an ipopt.opt is ignored.
        report: Write a self-contained report.
        save: Write the result (.json) or, for one run on a network, the solved case (.m).
        export: Write the tables as CSV and LaTeX, and the figures.
        figure_format: Export figures as svg, pdf or png. Default svg.
        progress: A function that receives lines of text as the run goes on.
        flow_limit: For opf, wheeling: What branch ratings limit. Default: current for a pandapower network,
            otherwise mva.
        periods: For opf, capacitors, feeder: Dispatch several periods together: a table in CSV or xlsx, the
            loading factor of each hour, or day.
        ramp: For opf: The share of its Pmax by which a generator may move in an hour. Default: the case's own
            ramp rates.
        outage: For opf, loadability, capacitors: The dispatch must survive this outage. 42-49:2 is a second
            circuit, gen:3 a generator, and + joins several. Repeatable.
        n_1: For opf, loadability, capacitors: The dispatch must survive the outage of each branch in turn.
        skip_outage: For opf, loadability, capacitors: Leave this branch out of --n-1. Repeatable.
        contingencies: For opf, loadability, capacitors: The dispatch must survive the outages in this list or
            MATPOWER change table; or generators, for each of them.
        redispatch: For opf: After an outage, generators may move by this share of their Pmax, and their voltages
            are free.
        shed_price: For opf: Let load be shed, at this price in $/MWh.
        dc: For opf: Use the DC approximation: no losses, no voltages and no reactive power.
        starts: For opf: Search for a better local optimum from this many starting points, the usual one among
            them.
        continuous: For opf, orpd: Let taps and banks take any value in their range.
        objective: For opf, dispatch, orpd: What to minimise, in place of the study's own: a name, or a weighted
            sum such as 'cost + 100*deviation'. One of cost, valve_cost, multifuel_cost, losses, l_index,
            emission, deviation.
        devices: For opf, capacitors, orpd, feeder: Taps, banks, zones, SVCs and other devices, in TOML; in
            Python, also a list of devices.
        bound: For opf, loadability, capacitors, orpd, feeder: Add a global bound: from one second-order-cone
            relaxation, or from semidefinite ones until the gap closes.
        bound_solves: For opf, loadability, capacitors, orpd, feeder: The most relaxations that --bound sdp
            solves. Default: those that fit --time-limit, or else about 25 s.
        dc_lines: For opf, loadability, capacitors, orpd, wheeling, feeder: Model the case's DC lines, which are
            otherwise set aside.
        scheduled: For loadability, capacitors: As the grid is operated: generators hold their set points until
            they meet a Q limit, and voltage limits hold.
        criteria: For loadability, capacitors: Voltage limits, a margin, outages and seasons in TOML; or ordinary.
            It implies --scheduled.
        hold_voltages: For loadability, capacitors, wheeling: Keep generator voltages at their set points.
        no_q_limits: For loadability, capacitors: Drop the generators' reactive limits.
        slack_limits: For loadability, capacitors: Enforce the reference generator's P limits.
        line_limits: For loadability, capacitors: Enforce branch ratings.
        nose: For loadability, capacitors: The classical margin: generators hold their set points until they meet
            a Q limit.
        grow: For loadability, capacitors: Only these buses' loads grow. Default: all.
        vmin: For loadability, capacitors, orpd, feeder: The lowest voltage in per unit, at every bus, in place of
            the case's.
        vmax: For loadability, capacitors, orpd, feeder: The highest voltage in per unit, at every bus, in place
            of the case's.
        target: For capacitors: The load factor to reach. Needed without --criteria, --economics or --sweep.
        economics: For capacitors, feeder: Least yearly cost of losses and banks: prices, load levels and sizes in
            TOML; or one_level or three_levels.
        sweep: For capacitors: Add the least cost of each margin, up to the most that banks reach.
        bank_mvar: For capacitors: The MVAr of one bank, which costs 1. Default 10.
        max_banks: For capacitors: The most banks at one bus. Default 5.
        buses: For capacitors: Candidate buses. Default: PQ buses with load; with --economics, all but the
            reference.
        reactors: For capacitors: Also offer reactors, of the same size and at the same buses.
        fixed: For capacitors: The banks cannot be switched off, so they must suit today's load too.
        demand: For dispatch: The demand in MW, or that of each hour, in place of the fleet's own.
        tap_step: For orpd: The step of every tap's ratio. Default: the device file's, or 0.01.
        seller: For wheeling: The seller's bus.
        capacity: For wheeling: The most MW that the seller can give.
        buyer: For wheeling: Only this buyer. Default: every PQ bus.
        amount: For wheeling: Check a transaction of this many MW to --buyer.
        lines: For wheeling: Line lengths and costs, as CSV or xlsx. Default 100 miles and 50 $/h each.
        seller_cost: For wheeling: The seller's cost curve in $/h of MW. Default 0.02,2,0.
        reconfigure: For feeder: Choose which branches are open, so that one path feeds each bus.
        units: For feeder: Site and size up to this many generating units.
        max_mw: For feeder: The most that one of those units gives. Default: the whole load.
        power_factor: For feeder: Of those units: positive if they give Q, and negative if they take it. If free,
            Q is chosen too. Default 1.

    Returns:
        A Result. `gaps` has a row for each problem, `ranks` one for each method, and `tests` one for each pair.
    """

def pareto(
    study: str,
    case: Case,
    *,
    objectives: str | Sequence[str | Objective] | None = None,
    points: int = 21,
    methods: Methods | None = None,
    trials: int = 1,
    seed: int | None = None,
    particles: int | None = None,
    iterations: int | None = None,
    max_evaluations: int | None = None,
    time_limit: float | None = None,
    solver: str | None = None,
    ipopt_options: PathLike | None = None,
    report: PathLike | None = None,
    save: PathLike | None = None,
    export: PathLike | None = None,
    figure_format: str = "svg",
    progress: Progress | None = None,
    demand: float | Sequence[float] | None = None,
    flow_limit: str | None = None,
    periods: PeriodSource | None = None,
    ramp: float | None = None,
    outage: str | Sequence[str | tuple[int, int]] | None = None,
    n_1: bool = False,
    skip_outage: str | Sequence[str | tuple[int, int]] | None = None,
    contingencies: ContingencySource | None = None,
    redispatch: float | None = None,
    shed_price: float | None = None,
    dc: bool = False,
    starts: int | None = None,
    continuous: bool = False,
    devices: DeviceSource | None = None,
    bound: str | None = None,
    bound_solves: int | None = None,
    dc_lines: bool = False,
    tap_step: float | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> Result:
    """Trace the Pareto front of two objectives, and measure methods against it.

    Args:
        study: The study to run. One of dispatch, opf, orpd.
        case: A bundled name (see `cases`) or a file.
        objectives: The two objectives. Default: cost,emission for dispatch, cost,losses for opf, and
            losses,deviation for orpd.
        points: The most points on each front. Default 21.
        methods: Population methods to measure against the exact front: mopso, or your own module:function.
        trials: Runs of each method. Default 1.
        seed: The same seed gives the same answer. Without it, one is drawn.
        particles: The size of the swarm. Default: the study's paper's; 4 to 8 in hybrid.
        iterations: The number of iterations. Default: the study's paper's; up to 60 in hybrid.
        max_evaluations: Stop a run after this many evaluations. Default: no limit, but compare sets one for each
            study.
        time_limit: Stop a run after this many seconds, with its best answer so far.
        solver: The way to Ipopt: casadi (the default), cyipopt, or an ipopt executable.
        ipopt_options: Give Ipopt the options in this file. Without this, an ipopt.opt is ignored.
        report: Write a self-contained report.
        save: Write the result (.json) or, for one run on a network, the solved case (.m).
        export: Write the tables as CSV and LaTeX, and the figures.
        figure_format: Export figures as svg, pdf or png. Default svg.
        progress: A function that receives lines of text as the run goes on.
        demand: For dispatch: The demand in MW, or that of each hour, in place of the fleet's own.
        flow_limit: For opf: What branch ratings limit. Default: current for a pandapower network, otherwise mva.
        periods: For opf: Dispatch several periods together: a table in CSV or xlsx, the loading factor of each
            hour, or day.
        ramp: For opf: The share of its Pmax by which a generator may move in an hour. Default: the case's own
            ramp rates.
        outage: For opf: The dispatch must survive this outage. 42-49:2 is a second circuit, gen:3 a generator,
            and + joins several. Repeatable.
        n_1: For opf: The dispatch must survive the outage of each branch in turn.
        skip_outage: For opf: Leave this branch out of --n-1. Repeatable.
        contingencies: For opf: The dispatch must survive the outages in this list or MATPOWER change table; or
            generators, for each of them.
        redispatch: For opf: After an outage, generators may move by this share of their Pmax, and their voltages
            are free.
        shed_price: For opf: Let load be shed, at this price in $/MWh.
        dc: For opf: Use the DC approximation: no losses, no voltages and no reactive power.
        starts: For opf: Search for a better local optimum from this many starting points, the usual one among
            them.
        continuous: For opf, orpd: Let taps and banks take any value in their range.
        devices: For opf, orpd: Taps, banks, zones, SVCs and other devices, in TOML; in Python, also a list of
            devices.
        bound: For opf, orpd: Add a global bound: from one second-order-cone relaxation, or from semidefinite ones
            until the gap closes.
        bound_solves: For opf, orpd: The most relaxations that --bound sdp solves. Default: those that fit --time-
            limit, or else about 25 s.
        dc_lines: For opf, orpd: Model the case's DC lines, which are otherwise set aside.
        tap_step: For orpd: The step of every tap's ratio. Default: the device file's, or 0.01.
        vmin: For orpd: The lowest voltage in per unit, at every bus, in place of the case's.
        vmax: For orpd: The highest voltage in per unit, at every bus, in place of the case's.

    Returns:
        A Result. `front` has a row for each exact point, and `controls` its settings. `compromise` names one of
        them. `summary` has each method's `hypervolume` and `igd`, and `fronts` its points.
    """

def reproduce(
    paper: str | None = None,
    *,
    trials: int = 10,
    out: PathLike | None = None,
    seed: int = 0,
    workers: int | None = None,
    report: PathLike | None = None,
    save: PathLike | None = None,
    export: PathLike | None = None,
    figure_format: str = "svg",
    progress: Progress | None = None,
) -> Result:
    """Rerun the four papers' experiments.

    Args:
        paper: A paper's name, or the start of it. Default: all. One of kim2011, prabakaran2015, subbaraj,
            venkatesan2011.
        trials: Runs of each method, of which the best counts. Default 10.
        out: Save each trial and a report here.
        seed: The same seed gives the same answer. Default 0.
        workers: Processes for the trials. Default: all cores.
        report: Write a self-contained report.
        save: Write the result (.json) or, for one run on a network, the solved case (.m).
        export: Write the tables as CSV and LaTeX, and the figures.
        figure_format: Export figures as svg, pdf or png. Default svg.
        progress: A function that receives lines of text as the run goes on.

    Returns:
        A Result. `findings` has each printed figure beside ours, the exact value and a verdict.
    """

def solve(
    model: Any,
    *,
    search: Any = None,
    starts: int | None = None,
    bound: str | None = None,
    bound_solves: int | None = None,
    method: str | Algorithm | None = None,
    seed: int | None = None,
    particles: int | None = None,
    iterations: int | None = None,
    max_evaluations: int | None = None,
    max_nlp_solves: int | None = None,
    time_limit: float | None = None,
    penalty: bool = False,
    parameters: Mapping[str, float] | None = None,
    workers: int | None = None,
    solver: str | None = None,
    ipopt_options: PathLike | None = None,
    report: PathLike | None = None,
    save: PathLike | None = None,
    export: PathLike | None = None,
    figure_format: str = "svg",
    progress: Progress | None = None,
) -> Result:
    """Solve and check a Problem, or a model as it now stands. A model gets the answer's values.

    Args:
        model: A Problem, or a model that was handed out and may have been changed.
        search: The variables of a Pyomo model that a swarm moves. Continuous ones give Ipopt its start, and need
            bounds.
        starts: Search for a better local optimum from this many starting points, the usual one among them.
        bound: Add a global bound: from one second-order-cone relaxation, or from semidefinite ones until the gap
            closes.
        bound_solves: The most relaxations that --bound sdp solves. Default: those that fit --time-limit, or else
            about 25 s.
        method: Default hybrid where there are discrete choices, else exact. Your own is module:function. One of
            hybrid, exact, round, local, multistart, pso, ep, hpso-cauchy, hpso-gauss, hpso-ds, ep-ds, hpso-dual.
        seed: The same seed gives the same answer. Without it, one is drawn.
        particles: The size of the swarm. Default: the study's paper's; 4 to 8 in hybrid.
        iterations: The number of iterations. Default: the study's paper's; up to 60 in hybrid.
        max_evaluations: Stop a run after this many evaluations. Default: no limit, but compare sets one for each
            study.
        max_nlp_solves: Stop a search after this many solves by Ipopt, those of task.refine too.
        time_limit: Stop a run after this many seconds, with its best answer so far.
        penalty: Rank a swarm by its paper's penalty fitness.
        parameters: Set a swarm parameter, such as c1=1.5. Repeatable; in Python, a dictionary.
        workers: Processes to share the work. Default 1, or in compare all cores.
        solver: The way to Ipopt: casadi (the default), cyipopt, or an ipopt executable.
        ipopt_options: Give Ipopt the options in this file. Without this, an ipopt.opt is ignored.
        report: Write a self-contained report.
        save: Write the result (.json) or, for one run on a network, the solved case (.m).
        export: Write the tables as CSV and LaTeX, and the figures.
        figure_format: Export figures as svg, pdf or png. Default svg.
        progress: A function that receives lines of text as the run goes on.

    Returns:
        A Result. It is that of `opf`, or of `loadability` for its model. `devices` has the devices' settings,
        `variables` the user's own, and `binding` the limits and constraints that hold the answer back.
    """
