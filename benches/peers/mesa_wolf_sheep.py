"""`wolf-sheep` in Mesa, in stages so that the rules are the same. The figure is the last number of sheep."""

import mesa
from mesa.discrete_space import Cell, CellAgent, OrthogonalMooreGrid
from timed import report

REGROWTH = 10


class Animal(CellAgent):
    meal: int
    least_energy: int
    birth: float

    def __init__(self, model: mesa.Model, cell: Cell, energy: float) -> None:
        super().__init__(model)
        self.cell = cell
        self.energy = energy

    def roam(self) -> None:
        self.cell = self.cell.neighborhood.select_random_cell()
        self.energy -= 1

    def live_on(self) -> None:
        if self.energy < self.least_energy:
            self.remove()
        elif self.random.random() < self.birth:
            self.energy /= 2
            type(self)(self.model, self.cell, self.energy)


class Sheep(Animal):
    meal = 5
    least_energy = 1
    birth = 0.4

    def eat(self, tick: int) -> None:
        if self.model.ripe_at[self.cell] <= tick:
            self.energy += self.meal
            self.model.ripe_at[self.cell] = tick + REGROWTH


class Wolf(Animal):
    meal = 13
    least_energy = 0
    birth = 0.2

    def eat(self, tick: int) -> None:
        if prey := [agent for agent in self.cell.agents if isinstance(agent, Sheep)]:
            self.energy += self.meal
            self.random.choice(prey).remove()


def run(seed: int) -> float:
    model = mesa.Model(seed=seed)
    rng = model.random
    cells = OrthogonalMooreGrid((100, 100), random=rng).all_cells.cells
    model.ripe_at = {cell: 0 if rng.random() < 0.5 else rng.randint(1, REGROWTH) for cell in cells}
    for kind, count in ((Sheep, 1000), (Wolf, 500)):
        for _ in range(count):
            kind(model, rng.choice(cells), rng.randint(1, 2 * kind.meal))
    for tick in range(1, 101):
        model.agents.do("roam")
        for kind in (Sheep, Wolf):
            model.agents_by_type[kind].shuffle_do("eat", tick)
        model.agents.do("live_on")
    return len(model.agents_by_type[Sheep])


report(run)
