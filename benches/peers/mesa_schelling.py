"""`schelling` in Mesa. The figure is the share of agents that were happy in the last tick."""

import mesa
from mesa.discrete_space import Cell, CellAgent, OrthogonalMooreGrid
from timed import report


class Resident(CellAgent):
    def __init__(self, model: mesa.Model, cell: Cell, group: int) -> None:
        super().__init__(model)
        self.cell = cell
        self.group = group
        self.happy = False

    def judge(self) -> None:
        self.happy = sum(other.group == self.group for other in self.cell.get_neighborhood(2).agents) >= 8

    def move(self) -> None:
        if not self.happy:
            self.cell = self.model.grid.select_random_empty_cell()


def run(seed: int) -> float:
    model = mesa.Model(seed=seed)
    model.grid = OrthogonalMooreGrid((100, 100), capacity=1, random=model.random)
    for index, cell in enumerate(model.random.sample(model.grid.all_cells.cells, 8000)):
        Resident(model, cell, index % 2)
    for _ in range(20):
        model.agents.do("judge")
        model.agents.shuffle_do("move")
    return sum(agent.happy for agent in model.agents) / 8000


report(run)
