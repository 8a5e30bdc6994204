"""Draw the paths of q for (64, 8) and (192, 8), under both metrics."""

from common import METRIC_LABELS, docs_folder, options
from matplotlib.figure import Figure

import jaxcoset as jc
from jaxcoset.plots.axes import save


def main() -> None:
    arguments = options(__doc__).parse_args()
    lengths, kappa = ((6, 12), 4) if arguments.quick else ((64, 192), 8)
    figure = Figure((11, 7), layout="constrained")
    for n, pair in zip(lengths, figure.subplots(2, 2), strict=True):
        for metric, axes in zip(METRIC_LABELS, pair, strict=True):
            jc.plots.design(
                jc.design(n, kappa, metric=metric, method="descent", progress=True), axes
            )
    save(figure, docs_folder(arguments) / "paths.png")


if __name__ == "__main__":
    main()
