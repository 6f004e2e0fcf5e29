"""Holds figures against the budgets."""

import math
import tomllib
from dataclasses import dataclass
from pathlib import Path

BUDGETS = Path(__file__).parents[1] / "budgets.toml"
Metrics = dict[str, float]


@dataclass(frozen=True)
class Budget:
    what: str
    most: float = math.inf
    least: float = -math.inf

    def is_met(self, figure: float | None) -> bool:
        return figure is not None and self.least <= figure <= self.most

    def __str__(self) -> str:
        return f"<= {self.most:g}" if self.most < math.inf else f">= {self.least:g}"


def read_budgets(path: Path) -> dict[str, Budget]:
    return {name: Budget(**entry) for name, entry in tomllib.loads(path.read_text("utf-8")).items()}


def missed(budgets: dict[str, Budget], figures: Metrics) -> list[str]:
    return [name for name, budget in budgets.items() if not budget.is_met(figures.get(name))]
