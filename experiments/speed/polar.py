"""The polar decoders, beside komm's and Sionna's."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np

import jaxcoset as jc
from jaxcoset.codes.polar_design import PolarOuter, rankings
from jaxcoset.codes.successive import cancel_with_list
from jaxcoset.designing.draw import _nested_draw
from speed.timing import Line, faster, in_turns, once

LIST = 8


def polar(quick: bool) -> Iterator[Line]:
    import komm

    n, words, slow_words = (64, 64, 4) if quick else (1024, 4096, 256)
    bob, rng = jc.Gaussian(0), np.random.default_rng(0)
    code = rankings(n, bob, 1e-3, 0.5)[0].code(n // 2, 0, ())
    sent = code.encode(rng.integers(2, size=(words, n // 2), dtype=np.uint8))
    llrs, frozen = bob.transmit(sent, rng).astype(np.float32), np.flatnonzero(code.frozen)
    assert (code.decode(llrs)[0] == sent).all(axis=1).mean() > 0.8

    def race(
        figure: str,
        ours: object,
        count: int,
        name: str,
        theirs: object,
        their_count: int = slow_words,
    ) -> Line:
        ours(), theirs()
        times = in_turns(partial(once, ours), partial(once, theirs))
        return faster(
            f"polar ({n}, {n // 2}), {figure}, a word", name, times / [[count], [their_count]]
        )

    by_komm = komm.SCDecoder(komm.PolarCode(n.bit_length() - 1, frozen), output_type="hard")
    theirs = partial(by_komm.decode, llrs[:slow_words])
    yield race("SC", partial(code.decode, llrs), words, "komm", theirs)
    nested = _nested_draw(PolarOuter(code), n // 8, rng)
    yield race("SC through `receive`", partial(nested.receive, llrs), words, "komm", theirs)

    if find_spec("sionna") is not None:
        import torch
        from sionna.phy.fec.polar import PolarSCDecoder, PolarSCLDecoder

        # Sionna takes logits, which are our LLRs negated.
        by_sionna = partial(PolarSCDecoder(frozen, n), torch.tensor(-llrs))
        assert (code.encode(by_sionna().numpy().astype(np.uint8)) == sent).all(axis=1).mean() > 0.8
        yield race("SC", partial(code.decode, llrs), words, "Sionna", by_sionna, words)

        # Every word goes through the list here, which `receive` spares those that pass the CRC.
        def listed() -> object:
            return cancel_with_list(
                code._mother_llrs(code.quantiser(llrs[:slow_words])),
                code.frozen,
                np.zeros(n, np.uint32),
                LIST,
            )

        by_sionna = partial(
            PolarSCLDecoder(frozen, n, list_size=LIST), torch.tensor(-llrs[:slow_words])
        )
        yield race(f"a list of {LIST}", listed, slow_words, "Sionna", by_sionna)
