"""Print each speed and memory figure beside its baseline, from one run on an idle machine.

`--against REVISION` also times the design beside that of a git revision.
"""

import jax
from common import markdown, options
from speed import codes, relaxation, revisions

PARTS = {
    part.__name__: part
    for part in (
        relaxation.loss_gradient,
        relaxation.descent_step,
        relaxation.grid,
        revisions.command,
        codes.evaluation,
        codes.weights,
        codes.decoding,
        codes.scaling,
        codes.large,
    )
}


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--only", nargs="*", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--against", metavar="REVISION")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    parts = [PARTS[name](arguments.quick) for name in arguments.only]
    if arguments.against:
        parts.append(revisions.against(arguments.against, arguments.quick))
    print(markdown(["figure", "jaxcoset", "baseline", "ratio"], []), end="")
    for part in parts:
        for line in part:
            print(f"| {' | '.join(line)} |", flush=True)


if __name__ == "__main__":
    main()
