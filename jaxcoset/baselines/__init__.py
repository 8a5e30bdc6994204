"""Known constructions to set a new code beside. Each builds the base code of a `CosetCode`."""

from jaxcoset.baselines.algebraic import bch, polar, reed_muller, subspace_exclusion
from jaxcoset.baselines.greedy import incremental
from jaxcoset.baselines.sampled import RandomLeakage, ldpc_dual, random_codes, random_leakage

__all__ = [
    "RandomLeakage",
    "bch",
    "incremental",
    "ldpc_dual",
    "polar",
    "random_codes",
    "random_leakage",
    "reed_muller",
    "subspace_exclusion",
]
