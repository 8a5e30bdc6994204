"""The limits on the loss on noise: how far apart they lie at rate one half, and how often they hold the truth."""

import numpy as np
from common import Record, options, print_table, run_cases

import jaxcoset as jc
from jaxcoset.analysis.estimate import Sampling
from jaxcoset.analysis.information_sets import loss_limits
from jaxcoset.channels.binary import parsed_channel

WIDTHS = [(64, "awgn:-2.8"), (128, "awgn:-2.8"), (64, "bsc:0.11")]
COUNTED = [(20, "awgn:-2.8"), (32, "bsc:0.11")]
SAMPLES, TRUTH_SAMPLES = 128, 2**18


def code_of(n: int) -> jc.CosetCode:
    return jc.CosetCode.from_parity_check(np.random.default_rng(0).integers(2, size=(n // 2, n)))


def width(n: int, eve: str) -> Record:
    report = jc.evaluate(code_of(n), eve=parsed_channel("eve", eve))
    return {
        "limits": [one["equivocation_loss"] for one in (report.lower_bounds, report.upper_bounds)]
    }


def coverage(n: int, eve: str, seeds: int) -> Record:
    """On flips the truth is exact. On Gaussian noise it is a sum over all messages, at 2,048 times the samples."""
    code, channel = code_of(n), parsed_channel("eve", eve)
    truth = jc.evaluate(code, eve=channel, samples=TRUTH_SAMPLES).equivocation_loss
    found = [loss_limits(code, channel, Sampling(SAMPLES, seed)) for seed in range(seeds)]
    return {"covered": sum(one.lower <= truth <= one.upper for one in found)}


def main() -> None:
    arguments = options(__doc__).parse_args()
    counted, seeds = ([(12, "bsc:0.11")], 2) if arguments.quick else (COUNTED, 200)
    cases = [{"n": n, "eve": eve, "seeds": seeds} for n, eve in counted]
    records = run_cases(arguments, "noisy_coverage", cases, coverage)
    print_table(["n", "Eve", "seeds", "covered"], [list(one.values())[:4] for one in records])
    cases = [{"n": n, "eve": eve} for n, eve in ([] if arguments.quick else WIDTHS)]
    rows = [
        [one["n"], one["eve"], "{:.2f} to {:.2f}".format(*one["limits"]), one["seconds"]]
        for one in run_cases(arguments, "noisy_widths", cases, width)
    ]
    print_table(["n", "Eve", "loss in bits", "seconds"], rows)


if __name__ == "__main__":
    main()
