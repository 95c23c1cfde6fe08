"""Epidemic models, insurance premiums and reserves, vaccine allocation and its economics.

>>> import epicover
>>> round(epicover.Scenario.example("serbia").price().premium.net, 4)
0.0247
"""

from ._errors import ComputationError, EpicoverError, EpicoverWarning, InputError
from ._native import VERSION
from ._results import (
    Allocation,
    Analysis,
    Answer,
    Backtest,
    Catastrophe,
    Comparison,
    Evaluation,
    Figures,
    Fit,
    Forecast,
    Outline,
    Price,
    Simulation,
    Sweep,
)
from ._scenario import Scenario, examples, import_model

__version__ = VERSION

__all__ = [
    "Allocation",
    "Analysis",
    "Answer",
    "Backtest",
    "Catastrophe",
    "Comparison",
    "ComputationError",
    "EpicoverError",
    "EpicoverWarning",
    "Evaluation",
    "Figures",
    "Fit",
    "Forecast",
    "InputError",
    "Outline",
    "Price",
    "Scenario",
    "Simulation",
    "Sweep",
    "examples",
    "import_model",
]
