"""Möbius inversion over subspaces: the weights with which a sum over all subspaces gives a metric."""

import math


def loss_coefficient(codimension: int) -> int:
    """A subspace's weight in the equivocation loss (the paper's K); zero for the whole space."""
    return math.prod(1 - 2**i for i in range(1, codimension)) if codimension else 0
