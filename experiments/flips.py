"""On flips: descend on the mutual information and on chi2, and design correctors beside published ones."""

import math

import jax
import numpy as np
from common import Record, options, print_table, run_cases
from scipy.optimize import brentq

import jaxcoset as jc
from jaxcoset.analysis.estimate import Sampling
from jaxcoset.analysis.evaluators import PlainEvaluator

SEEDS = 8
DESCENTS = [(20, 6, 0.1), (24, 8, 0.05), (24, 8, 0.15), (48, 8, 0.05), (40, 10, 0.1)]
# From the optimal correctors of Grujić and Verbauwhede (KULeuven-COSIC/Optimizing-Linear-Correctors):
# n, k, and the min-entropy of an input bit at which the output lacks 0.001 bits.
CORRECTORS = [
    (256, 236, 0.961191),
    (256, 232, 0.946232),
    (256, 228, 0.931257),
    (250, 28, 0.153944),
    (256, 24, 0.134641),
]
OUTPUT_SHORTFALL = 0.001


def descents(n: int, k: int, p: float) -> Record:
    eve, keys = jc.BinarySymmetric(p), jax.random.split(jax.random.key(0), SEEDS)

    def losses(objective: object, parameter: float) -> list[float]:
        ends = jax.vmap(lambda key: jc.descend(objective, n, k, parameter, key).q)(keys)
        codes = (jc.round_to_code(q, n, parity_check=True) for q in ends)
        return [jc.evaluate(code, eve=eve).equivocation_loss for code in codes]

    # On the parity-check side chi2 sums eta^weight. `jc.chi2` sums (eps / (2 - eps))^weight.
    eta = 1 - eve.equivalent_eps
    return {
        "information": losses(jc.flip_information, p),
        "chi2": losses(jc.chi2, 2 * eta / (1 + eta)),
        "search": jc.design(n, k=k, eve=eve).report.equivocation_loss,
    }


def corrector(n: int, k: int, published: float) -> Record:
    def flip(entropy: float) -> float:
        return 1 - 2**-entropy

    found = jc.design(n, k=k, eve=jc.BinarySymmetric(flip(published)), metric="guess_probability")
    meter = PlainEvaluator(found.code, Sampling())

    def excess(entropy: float) -> float:
        return math.log2(1 + meter.chi2(2 * flip(entropy)).value) - OUTPUT_SHORTFALL

    return {"needed": brentq(excess, 0.01, 0.9999)}


def main() -> None:
    arguments = options(__doc__).parse_args()

    cases = [
        {"n": n, "k": k, "p": p} for n, k, p in ([(7, 3, 0.2)] if arguments.quick else DESCENTS)
    ]
    print_table(
        ["n", "k", "p", "descent on the information", "descent on χ²", "search on χ²"],
        [
            [
                one["n"],
                one["k"],
                one["p"],
                *(f"{np.median(one[name]):.5g}" for name in ("information", "chi2", "search")),
            ]
            for one in run_cases(arguments, "flip_descents", cases, descents)
        ],
    )
    cases = [
        {"n": n, "k": k, "published": entropy}
        for n, k, entropy in ([(7, 3, 0.9)] if arguments.quick else CORRECTORS)
    ]
    print_table(
        ["n", "k", "published", "designed"],
        [
            [one["n"], one["k"], one["published"], f"{one['needed']:.6f}"]
            for one in run_cases(arguments, "correctors", cases, corrector)
        ],
    )


if __name__ == "__main__":
    main()
