"""Print each speed and memory figure beside its baseline, from one run on an idle machine.

With `--against REVISION` it times this tree beside a git revision instead.
"""

import os
from collections.abc import Iterator

import jax
from common import markdown, options
from speed import codes, command, engine, polar, relaxation, revisions
from speed.timing import Line

PARTS = {
    part.__name__: part
    for part in (
        engine.kernels,
        relaxation.loss_gradient,
        relaxation.descent_step,
        relaxation.grid,
        relaxation.sampled_loss,
        command.command,
        codes.evaluation,
        codes.weights,
        codes.decoding,
        polar.polar,
        command.pipe,
        codes.scaling,
        codes.large,
    )
}
REVISION_PARTS = {
    part.__name__: part
    for part in (
        revisions.first_design,
        revisions.small_leaks,
        revisions.wide_leaks,
        revisions.stated_distance,
        revisions.solver_sizes,
        revisions.drawn_designs,
        revisions.coding,
        revisions.table_rows,
        revisions.light_count,
        revisions.short_search,
    )
}


def lines(names: list[str], revision: str | None, quick: bool) -> Iterator[Line]:
    if revision is None:
        for name in names:
            yield from PARTS[name](quick)
        return
    with revisions.tree_of(revision) as tree:
        for name in names:
            yield from REVISION_PARTS[name](revision, tree, quick)


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--only", nargs="+", choices=[*PARTS, *REVISION_PARTS])
    parser.add_argument("--against", metavar="REVISION")
    arguments = parser.parse_args()
    offered = REVISION_PARTS if arguments.against else PARTS
    names = arguments.only or list(offered)
    if not offered.keys() >= set(names):
        parser.error(f"--against goes with these parts, and no others: {', '.join(REVISION_PARTS)}")
    jax.config.update("jax_enable_x64", True)
    print(
        f"On {jax.device_count()} {jax.devices()[0].device_kind} device, with {os.cpu_count()} cores."
    )
    print(markdown(["figure", "jaxcoset", "baseline", "ratio"], []), end="")
    for line in lines(names, arguments.against, arguments.quick):
        print(f"| {' | '.join(line)} |", flush=True)


if __name__ == "__main__":
    main()
