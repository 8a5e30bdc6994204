"""Design links, hold their error bounds against simulation, and the decoders against published rates."""

from dataclasses import replace

import numpy as np
from common import Record, docs_folder, options, print_table, run_cases

import jaxcoset as jc
from jaxcoset.channels.binary import parsed_channel
from jaxcoset.codes.polar_design import Count, count_errors, rankings
from jaxcoset.plots.axes import saved_figure

# k, Eve, Bob and his error rate, for a leak of 2^-40.
LINKS = [
    (128, "awgn:-6", "awgn:4", 1e-6),
    (128, "awgn:-6", "awgn:0", 1e-6),
    (128, "awgn:-6", "awgn:2", 1e-3),
    (128, "bsc:0.25", "bsc:0.01", 1e-6),
    (128, "erasure:0.5", "erasure:0.1", 1e-6),
]
# Bob's channel and outer code, and the effort. A tiny effort simulates nothing, so its bound is proven.
CHECKED = [
    ("erasure:0.2", "random", 1),
    ("bsc:0.02", "bch", 1),
    *(
        (bob, "polar", effort)
        for effort in (1e-3, 1)
        for bob in ("bsc:0.05", "awgn:0", "rayleigh:5")
    ),
]
# n, k, the list, Eb/N0 and the block error rate, from the aff3ct project's error_rate_references.
PUBLISHED = [(128, 96, 1, 4.0, 0.0182), (2048, 1723, 1, 4.0, 0.0199), (2048, 1024, 8, 1.5, 0.0359)]
CRC_32 = 0x104C11DB7


def designed(k: int, eve: str, bob: str, error: float) -> Record:
    channels = {"eve": parsed_channel("eve", eve), "bob": parsed_channel("bob", bob)}
    found = jc.design(k=k, leak=2**-40, error=error, **channels)
    return {
        "n": found.code.n,
        "unchecked": jc.design(k=k, leak=2**-40, error=error, check_bits=0, **channels).code.n,
        "outer": found.outer,
        "evidence": found.error_evidence,
        "ideal": found.ideal_length,
    }


def checked(bob: str, outer: str, effort: float, trials: int) -> Record:
    channel = parsed_channel("bob", bob)
    found = jc.design(
        500, k=16, eps=0.9, bob=channel, error=0.01, outer=outer, effort=effort, risk=0.5
    )
    played = jc.simulate(found.code, 1.0, bob=channel, trials=trials, seed=1)
    return {
        "bound": found.error_bound,
        "evidence": found.error_evidence,
        "rate": played.bob_error_rate,
    }


def beside_published(n: int, k: int, size: int, ebn0_db: float, published: float) -> Record:
    bob, has_list = jc.Gaussian(ebn0_db + 10 * np.log10(k / n)), size > 1
    code = rankings(n, bob, published, 0.5)[0].code(k + 32 * has_list, 0, (size,) * has_list)
    code = replace(code, crc=CRC_32 if has_list else 1)
    count = count_errors(code, bob, Count(500, 10**5), np.random.default_rng(0))
    return {"rate": count.errors / count.words}


def main() -> None:
    arguments = options(__doc__).parse_args()

    def run(name: str, measure: object, keys: str, cases: list[tuple]) -> list[Record]:
        named = [dict(zip(keys.split(), case, strict=True)) for case in cases]
        return run_cases(arguments, name, named[:1] if arguments.quick else named, measure)

    links = run("links", designed, "k eve bob error", LINKS)
    print_table(
        [
            "k",
            "Eve",
            "Bob",
            "error",
            "n",
            "with no check bits",
            "outer",
            "Bob's bound",
            "ideal length",
            "seconds",
        ],
        [
            [
                *(one[key] for key in ("k", "eve", "bob")),
                f"{one['error']:.0e}",
                *(one[key] for key in ("n", "unchecked", "outer", "evidence", "ideal")),
                round(one["seconds"]),
            ]
            for one in links
        ],
    )
    trials = 100 if arguments.quick else 20_000
    checks = run(
        "error_bounds", checked, "bob outer effort trials", [(*case, trials) for case in CHECKED]
    )
    print_table(
        ["Bob", "outer", "evidence", "error_bound", "simulated"],
        [
            [one["bob"], one["outer"], one["evidence"], f"{one['bound']:.2g}", f"{one['rate']:.2g}"]
            for one in checks
        ],
    )
    rates = run("published_rates", beside_published, "n k size ebn0_db published", PUBLISHED)
    print_table(
        ["(n, k)", "list", "Eb/N0 (dB)", "published", "simulated"],
        [
            [
                (one["n"], one["k"]),
                one["size"],
                one["ebn0_db"],
                one["published"],
                f"{one['rate']:.3g}",
            ]
            for one in rates
        ],
    )
    found = jc.design(k=128, eve=jc.Gaussian(-6), bob=jc.Gaussian(4), leak=2**-40, error=1e-6)
    with saved_figure(docs_folder(arguments) / "link.png") as figure:
        jc.plots.link(found, figure.subplots())


if __name__ == "__main__":
    main()
