"""The ways to make a code, one in each file. Each can give its best code at any moment."""

from jaxcoset.jobs.makers.by_descent import ByDescent
from jaxcoset.jobs.makers.by_search import BySearch
from jaxcoset.jobs.makers.outcome import Maker, Outcome, Trace

__all__ = ["ByDescent", "BySearch", "Maker", "Outcome", "Trace"]
