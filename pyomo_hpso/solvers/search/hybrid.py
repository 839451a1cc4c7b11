"""The hybrid: a swarm on the discrete choices, with the model as its local refiner.

It rounds the relaxed solution and improves that by local steps. If the bound is not met by then, particles move
among the choices, and each move says which choices the model is to settle anew. On a small model, branch and bound
takes turns with the swarm. docs/methods.md has the pseudocode.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyomo_hpso.arrays import Floats, Mask
from pyomo_hpso.solvers.search.branch_and_bound import Tree
from pyomo_hpso.solvers.search.discrete import Candidate, DiscreteSearch
from pyomo_hpso.solvers.search.steps import Steps
from pyomo_hpso.swarm import operators

# Where particles start
_FIRST_SPEED = 0.5  # steps: about a third of the choices move at first
_FIRST_SPREAD = 0.4  # of a step, added to a relaxed choice; under a half, so that a whole one rounds to itself
_SPREAD_BEFORE_EXCHANGE = 3  # times as far, since an exchange would undo a small move
_UNBOUNDED_REACH = 10  # steps; stands in for a missing bound

# Landing by a dive
_DIVE_NOISE = 0.25  # of a step, so that two dives from one place round differently
_DIVED_CHOICES = (3, 10)  # few, since many short dives find more than a few long ones
_DOUBT_WEIGHT = 2  # how much likelier a choice is to be freed, for each reason to doubt it
_MOST_LEAN = 0.4  # added to an even chance that a pushed choice moves towards its relaxed value

# Landing by a linear program, whose time grows quickly with the choices that are free
_LINEAR_CHOICES = (10, 35)  # besides those that the relaxation or the particle uses
_THOROUGH_CHOICES = 200  # in the one large program that follows rounding
_NEIGHBOURHOOD_SHARE = 0.6  # of the moves free the neighbours of one choice, which can stand in for it

# Landing by a problem's own exchange
_KICKED_CHOICES = (1, 6)  # moved by a step at random, or a swarm that agrees would stand still
_EXCHANGED_SHARE = 0.8  # the exchange only estimates, so the model judges the other moves as they are

# Landing blindly, where a scout has shown that the relaxation misleads
_BLIND_SHARE = 0.6  # of the moves; the others still try the estimates, which may hold nearby
_BLIND_TRIES = 12  # solves in one move, about the cost of a dive
_REDRAWN_CHOICES = (1, 3)  # one or two, so that a try keeps most of what is good

# Branch and bound, in turns with the swarm
_BRANCHED_UP_TO = 60  # choices; a larger tree is seldom exhausted within the effort
_LEAST_BRANCHING = 40  # evaluations in each turn, so that it advances while the swarm meets only known points
_BRANCHING_FIRST = 0.5  # of the work, where tangents mislead

# Work
_LARGE_MODEL = 1000  # variables; the work allowed goes inversely with the size, so that the time stays alike
_MOST_EXTRA_WORK = 1.5  # times the usual, on a small model
_WORK_WHILE_INFEASIBLE = 2  # times the usual, since any answer is worth more than a better one


@dataclass(frozen=True)
class Attraction:
    """The textbook rule for a particle's velocity."""

    inertia: float = 0.4
    """Low, since the landing moves a particle further than its flight does."""
    strength: float = 1.2
    """Above 1, so that a particle can reach a best position, and pass it."""

    def __call__(self, velocity: Floats, at: Floats, own: Floats, leader: Floats, rng: np.random.Generator) -> Floats:
        r1, r2 = self.strength * rng.random((2, len(at)))
        return operators.velocity(velocity, at, own, leader, self.inertia, r1, r2)


def kick_a_few(position: Floats, rng: np.random.Generator) -> Floats:
    kicked = rng.random(len(position)) < rng.uniform(*_KICKED_CHOICES) / len(position)
    return position + kicked * rng.choice((-1, 1), len(position))


@dataclass(frozen=True)
class Operators:
    """How particles move."""

    velocity: Callable[[Floats, Floats, Floats, Floats, np.random.Generator], Floats] | None = Attraction()
    """From the last velocity, the position, and the particle's and the swarm's best. With None there is no swarm:
    each move is a new start anywhere, with the same local steps."""
    mutate: Callable[[Floats, np.random.Generator], Floats] = kick_a_few
    """Changes a particle's target before a problem's own exchange."""


SWARM = Operators()
RESTARTS = Operators(velocity=None)


@dataclass(frozen=True)
class Effort:
    particles: int = 4
    """With none, there are no swarm moves, and the other parts do all the work."""
    iterations: int = 60
    stall: int = 20
    """Iterations without a better answer before it stops."""
    evaluations: float = 700
    """No new move starts after this much work: less on a large model, and more while nothing is feasible."""
    scouts: int = 0
    """Descents from anywhere in the range, for a model whose relaxation may lie in the wrong valley."""


def hybrid(search: DiscreteSearch, rng: np.random.Generator, effort: Effort, moves: Operators = SWARM) -> None:
    """Leave the best point in `search`; it is never worse than rounding."""
    search.round()
    root = search.relax_all()
    if len(root.position) and (effort.scouts or not search.is_over):
        _Hybrid(search, root, rng, effort, moves).run()


@dataclass(eq=False)
class _Particle:
    position: Floats
    velocity: Floats
    best: Candidate


class _Hybrid:
    def __init__(
        self, search: DiscreteSearch, root: Candidate, rng: np.random.Generator, effort: Effort, moves: Operators
    ) -> None:
        self._search = search
        self._refiner = search.refiner
        self._root = root
        self._rng = rng
        self._effort = effort
        self._moves = moves
        self._steps = Steps(search, rng)
        self._size = len(root.position)
        self._allowed = effort.evaluations * min(_MOST_EXTRA_WORK, _LARGE_MODEL / search.refiner.size)
        self._scouting = min(self._allowed, Effort.evaluations) / 3
        self._trusts_relaxations = root.feasible

    @property
    def _best(self) -> Candidate:
        return self._search.best or self._search.refine(self._root.position, self._root)

    def _is_finished(self) -> bool:
        allowed = self._allowed * (1 if self._best.feasible else _WORK_WHILE_INFEASIBLE)
        return self._search.is_over or self._steps.work > allowed

    def run(self) -> None:
        search, effort = self._search, self._effort
        self._improve_rounding()
        bound, search.bound = search.bound, None  # it is the scouts' job to doubt it
        for _ in range(effort.scouts):
            if self._steps.work < self._scouting * (1 if self._best.feasible else _WORK_WHILE_INFEASIBLE):
                self._scout()
        search.bound = bound if self._trusts_relaxations else None
        branches = self._trusts_relaxations and not self._refiner.exchange and self._size <= _BRANCHED_UP_TO
        tree = Tree(search) if branches else None
        if tree is not None and self._steps.tangents_mislead:  # one step of a choice is large for this model
            tree.grow(min(self._allowed, _MOST_EXTRA_WORK * Effort.evaluations) * _BRANCHING_FIRST)
        particles: list[_Particle] = []
        stalled = 0
        for _ in range(effort.iterations + 1):
            cutoff, before = search.cutoff, self._steps.work
            for number in range(effort.particles):
                if self._is_finished():
                    return
                if self._moves.velocity is None:
                    self._restart()
                elif number == len(particles):
                    particles.append(self._new_particle(spread=_FIRST_SPREAD if number else 0.0))
                else:
                    self._move(particles[number])
            if tree is not None and not self._is_finished():
                tree.grow(max(self._steps.work - before, _LEAST_BRANCHING))
            stalled = 0 if self._best.objective < cutoff else stalled + 1
            if stalled == effort.stall or self._is_finished():
                return

    def _improve_rounding(self) -> None:
        steps, root, search = self._steps, self._root, self._search
        if self._refiner.exchange:
            return
        if not self._refiner.has_linear_objective:
            steps.descend(self._best)
        elif self._best.feasible and self._refiner.size > _LARGE_MODEL:
            # A linear program would take many times as long.
            steps.by_duals(search.refine(root.position, root))
        near = root
        for is_thorough in (False, True):  # a quick program gives a first answer early
            while not search.is_over and self._suits_linear_steps(self._best):
                box = steps.box([root.position, near.position], self._worth_freeing(near, _THOROUGH_CHOICES, 0.0))
                if (better := steps.by_linear_program(near, *box, search.cutoff, is_thorough)) is None:
                    break
                near = steps.by_curvature(better)
                if not is_thorough:
                    break
            if steps.tangents_mislead and self._size <= _BRANCHED_UP_TO:
                break
        if self._refiner.has_linear_objective and self._best.feasible:
            steps.descend(self._best)

    def _suits_linear_steps(self, point: Candidate) -> bool:
        """A tangent says nothing of where a curved objective is least, but it does lead back within the limits."""
        return self._refiner.has_linear_objective or not point.feasible

    def _worth_freeing(self, point: Candidate, others: int, noise: float) -> Mask:
        """The choices that are in use, and some of those that the duals price lowest."""
        root, refiner = self._root, self._refiner
        price = np.abs(root.planes[0, :-1]) if len(root.planes) else np.zeros(self._size)
        at_an_end = np.minimum(root.position - refiner.lower, refiner.upper - root.position) < 1e-4
        freed = ~at_an_end | (np.round(point.position) != np.round(root.position))
        rank = np.argsort(np.argsort(price, kind="stable")) * np.exp(noise * self._rng.normal(size=self._size))
        freed[np.argsort(np.where(freed, np.inf, rank), kind="stable")[:others]] = True
        return freed

    def _whole(self, position: Floats) -> Floats:
        return np.clip(np.round(position), self._refiner.lower, self._refiner.upper)

    def _anywhere(self) -> Floats:
        centre, lower, upper = self._root.position, self._refiner.lower, self._refiner.upper
        reach = _UNBOUNDED_REACH + np.abs(centre)
        low = np.where(np.isfinite(lower), lower, centre - reach)
        high = np.where(np.isfinite(upper), upper, centre + reach)
        return self._rng.uniform(low - 0.5, high + 0.5)

    def _scout(self) -> None:
        point = self._steps.by_duals(self._search.refine(self._anywhere(), self._root))
        if point.feasible and self._root.objective > point.objective + 1e-6 * (1 + abs(point.objective)):
            self._trusts_relaxations = False

    def _new_particle(self, spread: float) -> _Particle:
        search, refiner, root = self._search, self._refiner, self._root
        aim = spread * self._rng.uniform(-1, 1, self._size)
        if refiner.exchange:
            point = search.refine(
                refiner.exchange(self._whole(root.position + _SPREAD_BEFORE_EXCHANGE * aim), self._rng), root
            )
        elif self._size > _BRANCHED_UP_TO:  # a dive through so many choices would take longer than the whole search
            point = self._best
        else:
            landed = search.dive(root, refiner.lower, refiner.upper, aim, np.inf)
            point = self._steps.descend(landed or search.refine(root.position + aim, root))
        return _Particle(point.position, self._rng.normal(0, _FIRST_SPEED, self._size), point)

    def _restart(self) -> None:
        """Half of the starts are anywhere. The others are near the relaxation, which is mostly the better place."""
        search, refiner, rng = self._search, self._refiner, self._rng
        search.budget.check_time()  # a setting that is known costs no solve, which would look at the clock
        is_near = rng.random() < 0.5
        if is_near and (refiner.exchange or self._size <= _BRANCHED_UP_TO):
            point = self._new_particle(_FIRST_SPREAD).best
        else:
            start = self._whole(
                self._root.position + rng.uniform(-0.5, 0.5, self._size) if is_near else self._anywhere()
            )
            start = refiner.exchange(start, rng) if refiner.exchange else start
            point = self._steps.descend(search.refine(start, self._root))
        if not refiner.exchange and self._suits_linear_steps(point):
            freed = self._worth_freeing(point, int(rng.integers(*_LINEAR_CHOICES)), noise=1.0)
            box = self._steps.box([self._root.position, point.position], freed)
            if landed := self._steps.by_linear_program(point, *box, search.cutoff):
                self._steps.by_curvature(landed)

    def _move(self, particle: _Particle) -> None:
        assert self._moves.velocity is not None
        self._search.budget.swarm_moves += 1
        particle.velocity = self._moves.velocity(
            particle.velocity, particle.position, particle.best.position, self._best.position, self._rng
        )
        target, memory = self._whole(particle.position + particle.velocity), particle.best
        if self._refiner.exchange:
            landed: Candidate | None = self._land_by_exchange(target, memory)
        elif not self._trusts_relaxations and self._effort.scouts and self._rng.random() < _BLIND_SHARE:
            landed = self._land_blindly(target, memory)
        elif self._suits_linear_steps(memory) and (self._size > _BRANCHED_UP_TO or self._rng.random() < 0.5):
            landed = self._land_by_linear_program(target, memory)
        else:
            landed = self._land_by_dive(target, memory)
        if landed is not None:
            particle.position, particle.best = landed.position, min(memory, landed, key=lambda point: point.merit)

    def _to_beat(self, memory: Candidate) -> float:
        return self._refiner.cutoff(memory.objective) if memory.feasible else memory.merit

    def _land_by_exchange(self, target: Floats, memory: Candidate) -> Candidate:
        rng, exchange = self._rng, self._refiner.exchange
        assert exchange is not None
        whole = self._whole(self._moves.mutate(target, rng))
        return self._search.refine(exchange(whole, rng) if rng.random() < _EXCHANGED_SHARE else whole, memory)

    def _land_blindly(self, target: Floats, memory: Candidate) -> Candidate:
        """Where neither relaxations nor duals can be trusted: draw a few choices anew, and keep what gains."""
        search = self._search
        point = min(search.refine(target, memory), memory, key=lambda either: either.merit)
        for _ in range(_BLIND_TRIES):
            redrawn = self._rng.permutation(self._size) < self._rng.integers(*_REDRAWN_CHOICES)
            other = search.refine(np.where(redrawn, self._anywhere(), point.position), point)
            point = min(point, other, key=lambda either: either.merit)
        return point

    def _land_by_linear_program(self, target: Floats, memory: Candidate) -> Candidate | None:
        """Free either the choices that the duals price lowest, or those around one that is in use."""
        rng, count = self._rng, int(self._rng.integers(*_LINEAR_CHOICES))
        in_use = np.flatnonzero(self._worth_freeing(memory, 0, 0.0))
        if len(in_use) and rng.random() < _NEIGHBOURHOOD_SHARE and (linear := self._refiner.linearised(memory)):
            nearest = np.argsort(linear.distances(rng.choice(in_use)) + rng.random(self._size), kind="stable")
            freed = np.isin(np.arange(self._size), nearest[:count])
        else:
            freed = self._worth_freeing(memory, count, noise=1.0)
        freed |= memory.position != self._best.position
        box = self._steps.box([memory.position, self._best.position, target], freed)
        landed = self._steps.by_linear_program(memory, *box, self._to_beat(memory))
        return landed and self._steps.by_curvature(landed)

    def _land_by_dive(self, target: Floats, memory: Candidate) -> Candidate | None:
        """Free a few choices, first those that the swarm and the relaxation disagree on, and fix them one by one."""
        search, refiner, rng, root = self._search, self._refiner, self._rng, self._root
        disputed = (target != self._best.position) | (target != memory.position)
        undecided = root.fractional | (target != np.round(root.position))
        order = np.argsort(-rng.random(self._size) * (1 + _DOUBT_WEIGHT * undecided + _DOUBT_WEIGHT * disputed))
        freed = order[: rng.integers(*_DIVED_CHOICES)]
        lower, upper = target.copy(), target.copy()
        lower[freed], upper[freed] = refiner.lower[freed], refiner.upper[freed]
        # One choice must leave the particle's best, or the dive would just find that again.
        pushed, was = freed[0], memory.position[freed[0]]
        upward = rng.random() < 0.5 + np.clip(root.position[pushed] - was, -_MOST_LEAN, _MOST_LEAN)
        if was < upper[pushed] and (was == lower[pushed] or upward):
            lower[pushed] = was + 1
        else:
            upper[pushed] = max(was - 1, lower[pushed])
        aim = rng.uniform(-_DIVE_NOISE, _DIVE_NOISE, self._size)
        landed = search.dive(search.relax(lower, upper, memory), lower, upper, aim, self._to_beat(memory))
        return landed and self._steps.descend(landed)
