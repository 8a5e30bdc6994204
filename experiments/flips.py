"""On flips: descend on the mutual information and on chi2, and design correctors beside BCH codes."""

import jax
import numpy as np
from common import Record, options, print_table, run_cases

import jaxcoset as jc

SEEDS = 8
DESCENTS = [(20, 6, 0.1), (24, 8, 0.05), (24, 8, 0.15), (48, 8, 0.05), (40, 10, 0.1)]
# Primitive BCH codes, and a bias at which each is about as good as it needs to be.
CORRECTORS = [(31, 16, 0.4), (63, 24, 0.3), (63, 36, 0.4), (63, 45, 0.45), (127, 22, 0.15)]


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


def corrector(n: int, k: int, p: float) -> Record:
    eve = jc.BinarySymmetric(p)
    bch = jc.CosetCode.from_parity_check(jc.baselines.bch(n, k).generator_matrix)
    found = jc.design(n, k=k, eve=eve, metric="guess_probability")
    return {
        "designed": found.report.min_entropy_loss,
        "bch": jc.evaluate(bch, eve=eve).min_entropy_loss,
    }


def main() -> None:
    arguments = options(__doc__).parse_args()

    def cases(sizes: list[tuple[int, int, float]]) -> list[Record]:
        return [
            {"n": n, "k": k, "p": p} for n, k, p in ([(7, 4, 0.2)] if arguments.quick else sizes)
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
            for one in run_cases(arguments, "flip_descents", cases(DESCENTS), descents)
        ],
    )
    print_table(
        ["n", "k", "p", "designed", "BCH"],
        [
            [one["n"], one["k"], one["p"], f"{one['designed']:.4g}", f"{one['bch']:.4g}"]
            for one in run_cases(arguments, "correctors", cases(CORRECTORS), corrector)
        ],
    )


if __name__ == "__main__":
    main()
