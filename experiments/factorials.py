"""Two-level fractional factorial designs: count the short words of codes designed for eps near one.

The catalogue's counts are from the R package FrF2, by Ulrike Groemping.
"""

from common import Record, options, print_table, run_cases

import jaxcoset as jc
from jaxcoset.analysis import sums
from jaxcoset.codes.coset import size_of, small_side

EPS = 0.999
# The factors, log2 of the runs, and FrF2's count of words of length four.
CASES = [(64, 9, 1461), (96, 9, 10397), (47, 11, 0)]


def measure(factors: int, kappa: int) -> Record:
    code = jc.design(factors, kappa, EPS).code
    terms = sums.weight_terms_of(small_side(code))
    words = dict(sums.leaking_terms(size_of(code), terms, 4))
    return {"words": [int(words.get(length, 0)) for length in (3, 4)]}


def main() -> None:
    arguments = options(__doc__).parse_args()
    known = [(8, 4, 14)] if arguments.quick else CASES
    cases = [{"factors": factors, "kappa": kappa} for factors, kappa, _ in known]
    records = run_cases(arguments, "factorials", cases, measure)
    print_table(
        ["factors", "runs", "words of length 3", "of length 4", "of length 4 in FrF2"],
        [
            [one["factors"], 2 ** one["kappa"], *one["words"], case[2]]
            for one, case in zip(records, known, strict=True)
        ],
    )


if __name__ == "__main__":
    main()
