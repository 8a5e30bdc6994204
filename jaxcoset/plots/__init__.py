"""Pictures of reports, designs, links and comparisons. They need matplotlib: install `jaxcoset[plot]`."""

from jaxcoset.plots.channel import leakage, link
from jaxcoset.plots.designs import design, sweep
from jaxcoset.plots.rankings import comparison, optimizers

__all__ = ["comparison", "design", "leakage", "link", "optimizers", "sweep"]
