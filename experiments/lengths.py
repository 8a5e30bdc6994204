"""Design plain codes and layers for a stated leak, and draw the length against the leak beside the converse."""

import numpy as np
from common import Record, docs_folder, options, print_table, run_cases
from matplotlib.figure import Figure

import jaxcoset as jc
from jaxcoset.channels.symbols import parsed_eve
from jaxcoset.designing.lengths import kappas_for
from jaxcoset.designing.request import checked_request
from jaxcoset.plots.axes import save

# k, Eve, and minus log2 of the leak.
REQUESTS = [
    (8, "erasure:0.5", 20),
    (32, "erasure:0.5", 20),
    (64, "awgn:-6", 30),
    (128, "erasure:0.5", 40),
    (128, "erasure:0.2", 40),
    (256, "erasure:0.5", 64),
    (128, "bsc:0.11", 40),
    (128, "awgn:-3", 40),
    (256, "rayleigh:0", 40),
    (1024, "bsc:0.11", 40),
]
FRAMES = [
    ((648, 486), "awgn:-6"),
    ((1944, 1620), "awgn:-3"),
    ((2040, 1784), "bsc:0.2"),
    ((16200, 10800), "awgn:-3"),
    ((1666, 827), "awgn:-3"),
    ((1944, 1620), "qam16:5"),
    ((1944, 1620), "qam16:8"),
    ((1944, 1620), "qam16:0/fading=symbol/antennas=2"),
    ((12672, 8448), "qam256:10"),
]


def measure(k: int, eve: str, bits: int) -> Record:
    found = jc.design(k=k, eve=parsed_eve("eve", eve), leak=2.0**-bits)
    return {
        "n": found.code.n,
        "shortest": found.shortest_possible,
        "evidence": found.evidence,
        "risk": found.risk,
    }


def bits_that_fit(frame: tuple[int, int], eve: str, risk: float) -> int | str:
    try:
        return jc.design(fec=frame, eve=parsed_eve("eve", eve), leak=2**-40, risk=risk).code.k
    except jc.InputError:
        return "none"


def picture(records: list[Record]) -> Figure:
    figure, bits = Figure((7.5, 4.6), layout="constrained"), np.arange(4, 65, 2)
    ax = figure.subplots()
    for colour, k in zip(("C0", "C1", "C2", "C3"), (8, 32, 128, 256), strict=True):
        requests = (
            checked_request(
                None,
                None,
                k,
                eps=0.5,
                eve=None,
                metric="chi2",
                effort=1,
                seed=0,
                leak=2.0 ** -int(one),
            )
            for one in bits
        )
        shortest, guaranteed = k + np.transpose([kappas_for(request)[:2] for request in requests])
        ax.plot(bits, shortest, "--", color=colour)
        ax.plot(bits, guaranteed, color=colour, label=f"k = {k}")
        designed = [
            (one["bits"], one["n"])
            for one in records
            if (one["k"], one["eve"]) == (k, "erasure:0.5")
        ]
        ax.plot(*np.reshape(designed, (-1, 2)).T, "o", color=colour)
    for style, label in (
        ("k-", "999 random codes in 1000"),
        ("k--", "no code is shorter"),
        ("ko", "designed"),
    ):
        ax.plot([], [], style, label=label)
    ax.set(
        xlabel="−log2 of the equivocation loss",
        ylabel="length n",
        title="Eve loses half of the bits",
    )
    figure.legend(loc="outside right center")
    return figure


def main() -> None:
    arguments = options(__doc__).parse_args()
    requests = [(3, "erasure:0.5", 6)] if arguments.quick else REQUESTS
    cases = [dict(zip(("k", "eve", "bits"), request, strict=True)) for request in requests]
    records = run_cases(arguments, "lengths", cases, measure)
    print_table(
        ["k", "Eve", "leak", "n", "no code is shorter than", "evidence", "risk"],
        [
            [
                one["k"],
                one["eve"],
                f"2^−{one['bits']}",
                one["n"],
                one["shortest"],
                one["evidence"],
                f"{one['risk']:.1g}",
            ]
            for one in records
        ],
    )
    print_table(
        ["frame (n, N)", "Eve", "k at a risk of 10^−3", "at 10^−9"],
        [
            [frame, eve, *(bits_that_fit(frame, eve, risk) for risk in (1e-3, 1e-9))]
            for frame, eve in (FRAMES[:1] if arguments.quick else FRAMES)
        ],
    )
    save(picture(records), docs_folder(arguments) / "lengths.png")


if __name__ == "__main__":
    main()
