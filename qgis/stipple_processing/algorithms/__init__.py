"""A file for each algorithm."""

from .accuracy import Accuracy
from .change import Change
from .find_trees import FindTrees
from .measure import Measure
from .squares import Squares
from .stand_statistics import StandStatistics
from .train import Train

ALGORITHMS = (FindTrees, Squares, Train, Measure, StandStatistics, Accuracy, Change)
