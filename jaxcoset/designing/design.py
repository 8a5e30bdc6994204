"""The main job: the best code that can be found for a length or a leak, and for the channels."""

from collections.abc import Sequence
from typing import overload

from jaxcoset.channels import Channel, Channels
from jaxcoset.codes.coset import CosetCode
from jaxcoset.codes.nested import NestedCode
from jaxcoset.codes.outer.family import Rated
from jaxcoset.designing import lengths
from jaxcoset.designing.draw import RandomDraw
from jaxcoset.designing.request import Request, checked_request
from jaxcoset.designing.result import Design, design_of
from jaxcoset.designing.search import SearchAtLength
from jaxcoset.designing.shortest import ShortestSearch
from jaxcoset.inputs.limits import DEFAULT_RISK
from jaxcoset.text.progress import progress_bar


class DesignInterrupted(KeyboardInterrupt):
    """Ctrl-C stopped `design`.

    Attributes:
        found: The `Design` of the best code so far. It may not yet meet a stated leak.
    """

    def __init__(self, found: Design) -> None:
        super().__init__("design was interrupted; the best code so far is in this error's .found")
        self.found = found


@overload
def design(
    n: int | None = ...,
    kappa: int | None = ...,
    eps: float | Sequence[float] | None = ...,
    metric: str = ...,
    method: str = ...,
    effort: float = ...,
    seed: int = ...,
    progress: bool = ...,
    *,
    k: int | None = ...,
    eve: Channels | None = ...,
    leak: float | None = ...,
    bob: None = ...,
    error: float | None = ...,
    risk: float = ...,
    fec: tuple[int, int] | None = ...,
    outer: str | None = ...,
    min_entropy_loss: float | None = ...,
) -> Design[CosetCode]: ...


@overload
def design(
    n: int | None = ...,
    kappa: int | None = ...,
    eps: float | Sequence[float] | None = ...,
    metric: str = ...,
    method: str = ...,
    effort: float = ...,
    seed: int = ...,
    progress: bool = ...,
    *,
    k: int | None = ...,
    eve: Channels | None = ...,
    leak: float | None = ...,
    bob: Channel,
    error: float | None = ...,
    risk: float = ...,
    fec: tuple[int, int] | None = ...,
    outer: str | None = ...,
    min_entropy_loss: float | None = ...,
) -> Design[NestedCode]: ...


def design(
    n: int | None = None,
    kappa: int | None = None,
    eps: float | Sequence[float] | None = None,
    metric: str = "chi2",
    method: str = "best",
    effort: float = 1.0,
    seed: int = 0,
    progress: bool = False,
    *,
    k: int | None = None,
    eve: Channels | None = None,
    leak: float | None = None,
    bob: Channel | None = None,
    error: float | None = None,
    risk: float = DEFAULT_RISK,
    fec: tuple[int, int] | None = None,
    outer: str | None = None,
    min_entropy_loss: float | None = None,
) -> Design:
    """Design a code that leaks as little as possible, or the shortest that leaks little enough.

    Args:
        n: The length of a word. With a target and no `k`, you get the most message bits that fit.
        kappa: The random bits in a word. Give this or `k`.
        eps: Eve's erasure probability, by default k/n. With several, the mean of the logarithms of
            the metric is minimised.
        metric: "chi2", "equivocation_loss" or "guess_probability".
        method: "anneal", which uses gradients alone; "search", also called "best", which adds swaps
            to that; or "descent", which is the paper's algorithm.
        effort: Scales the work in steps, and not by a clock.
        seed: The same seed and effort give the same code on the same machine.
        progress: Whether a long run shows a bar.
        k: The message bits in a word.
        eve: Eve's channel, or a list of channels that she may have, in place of `eps`.
            `Modulated` and `Discrete` need `fec`.
        leak: A target: the most equivocation loss to allow in a word, in bits, whatever the metric.
            With `k`, the length is then found.
        bob: Bob's channel, if it has noise too. The code is then a `NestedCode`.
        error: The largest share of words that Bob may lose or get wrong.
        risk: The largest share of random draws that may break the promise. A bound from samples has
            a risk of 0.05, so if you state a lower one, a code that cannot be counted is drawn.
        fec: The bits sent and the information bits of a frame of your own linear FEC, in place of
            `n` and `bob`. A word is then the FEC's input, and `k` by default the most that fit.
        outer: With `bob`, the family that corrects his errors: "bch", "polar" or "random". The
            default is whichever is shortest.
        min_entropy_loss: A target in place of `leak`: the most bits by which the message's min-entropy
            may fall short of `k`. It needs a Bob with no noise, and independent noise for Eve.

    Returns:
        The code, what is promised of it, and on what evidence. Print it for a table.

    Example:
        >>> found = jc.design(k=2, eps=0.5, leak=0.01)
        >>> found.code.n, found.evidence, found.loss_bound < 0.01
        (13, 'exact', True)
    """
    request = checked_request(
        n,
        kappa,
        k,
        eps=eps,
        eve=eve,
        metric=metric,
        effort=effort,
        seed=seed,
        method=method,
        leak=leak,
        bob=bob,
        error=error,
        risk=risk,
        fec=fec,
        outer=outer,
        min_entropy_loss=min_entropy_loss,
    )
    return design_for(request, progress)


def design_for(request: Request, progress: bool) -> Design:
    """Carry out a checked request."""
    with progress_bar(progress, "Designing") as update:
        # Ctrl-C while an outer code is chosen finds no code to keep.
        outer = None
        if request.bob is not None and request.n is not None and request.leak is not None:
            request, outer = lengths.fitted_link(request, update)
        elif request.bob is not None:
            outer = lengths.outer_code_for(request, update)
        job = _job_for(request, outer)
        try:
            return design_of(request, job.run(update), interrupted=False)
        except KeyboardInterrupt:
            raise DesignInterrupted(design_of(request, job.so_far(), interrupted=True)) from None


def _job_for(request: Request, outer: Rated | None) -> RandomDraw | SearchAtLength | ShortestSearch:
    if outer is not None:
        return RandomDraw(request, outer.code.n, outer)
    if request.fec is not None:
        return RandomDraw(request, request.fec[1])
    if request.n is None or request.leak is not None:
        return ShortestSearch(request)
    if lengths.is_measured(request, request.n):
        return SearchAtLength(request, request.n, request.effort)
    return RandomDraw(request, request.n)
