"""Density evolution: the exact distributions of the polar decoder's integer LLRs.

A density holds the probabilities of -127 to 127 when the zero word is sent, and every earlier input
bit is right. All sums are of positive terms, so a tiny error rate keeps its digits.
"""

import numpy as np

from jaxcoset.algebra.binomial import Floats
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.channels import Channel, llr_law
from jaxcoset.inputs.limits import SATURATION

_WIDTH = 2 * SATURATION + 1
# Smaller probabilities are dropped, since their products would be slow. The second covers them all.
_LEAST_KEPT, _DROPPED = 1e-150, 1e-138
# A node is given up if even its best input bit would have a Bhattacharyya parameter above this.
_HOPELESS = 0.7


def channel_density(bob: Channel, step: float) -> Floats:
    """Of the LLR over `step`, rounded and saturated."""
    edges = step * (np.arange(-SATURATION, SATURATION) + 0.5)
    return np.maximum(np.diff(llr_law(bob).below(edges), prepend=0, append=1), 0)


def certain_density(value: int) -> Floats:
    """Of an LLR that always has this value."""
    return np.eye(1, _WIDTH, SATURATION + value)[0]


def of_total(first: Floats, second: Floats) -> Floats:
    """Of the saturated sum of two LLRs, for each pair of densities [pairs, 255]."""
    sums = np.array([np.convolve(*pair) for pair in zip(first, second, strict=True)])
    inside = sums[:, SATURATION:-SATURATION]
    inside[:, 0] += sums[:, :SATURATION].sum(axis=1)
    inside[:, -1] += sums[:, -SATURATION:].sum(axis=1)
    return inside


def _of_least(first: Floats, second: Floats) -> Floats:
    """Of the smaller size of two LLRs, with the product of their signs."""

    def by_sign(density: Floats) -> tuple[Floats, Floats, Floats]:
        at = np.stack([density[:, SATURATION + 1 :], density[:, SATURATION - 1 :: -1]])
        at_least = at[..., ::-1].cumsum(axis=2)[..., ::-1]
        return at, at_least, np.pad(at_least[..., 1:], ((0, 0), (0, 0), (0, 1)))

    (first_at, _, first_above), (second_at, second_at_least, _) = by_sign(first), by_sign(second)
    alike = (first_at * second_at_least + first_above * second_at).sum(axis=0)
    unlike = (first_at * second_at_least[::-1] + first_above * second_at[::-1]).sum(axis=0)
    zero = first[:, SATURATION] + first_at.sum(axis=(0, 2)) * second[:, SATURATION]
    return np.hstack([unlike[:, ::-1], zero[:, None], alike])


def input_errors(densities: Floats, kinds: Integers, negligible: float) -> tuple[Floats, Floats]:
    """Bounds on the probabilities that each input bit's LLR is wrong, and that it is zero, [N] each.

    Args:
        densities: Of each kind of position, [kinds, 255].
        kinds: Of each position, [N].
        negligible: A node whose LLRs are all right but for this probability is not followed further.
    """
    wrong, tied = np.ones(len(kinds)), np.zeros(len(kinds))
    nodes, starts = kinds[None], np.zeros(1, np.int64)
    while True:
        length = nodes.shape[1]
        below = densities[:, :SATURATION].sum(axis=1)
        if length == 1:
            wrong[starts], tied[starts] = below[nodes[:, 0]], densities[nodes[:, 0], SATURATION]
            break
        # If every LLR of a node has the right sign, so has every one that follows from them.
        any_wrong = (below + densities[:, SATURATION])[nodes].sum(axis=1)
        is_safe = any_wrong * length <= negligible
        wrong[starts[is_safe, None] + np.arange(length)] = any_wrong[is_safe, None]
        overlaps = np.sqrt(densities * densities[:, ::-1]).sum(axis=1)
        is_open = ~is_safe & (overlaps[nodes].prod(axis=1) < _HOPELESS)
        if not is_open.any():
            break
        # Most positions of a node are alike, so each distinct pair is worked out once.
        first, second = np.hsplit(nodes[is_open], 2)
        pairs, nodes = np.unique(first * len(densities) + second, return_inverse=True)
        left, right = densities[pairs // len(densities)], densities[pairs % len(densities)]
        densities = np.vstack([_of_least(left, right), of_total(left, right)])
        densities[densities < _LEAST_KEPT] = 0
        nodes = np.vstack([nodes.reshape(first.shape), nodes.reshape(first.shape) + len(pairs)])
        starts = np.concatenate([starts[is_open], starts[is_open] + length // 2])
    return wrong + _DROPPED, tied
