from pyomo_hpso.core.methods import METHODS, PopulationMethod


def scatter(task, parameters):
    for _ in range(parameters.iterations or task.evaluations_left):
        task.evaluate(task.sample(parameters.particles))


METHODS["scatter"] = PopulationMethod("scatter", scatter)
