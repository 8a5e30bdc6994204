import galois
import jax
import numpy as np
import pytest

import jaxcoset as jc


def test_a_mask_is_an_erasure_or_is_refused():
    code = jc.NestedCode([[1, 1, 1, 0, 0, 0]], [[0, 0, 0, 1, 1, 1]])
    llrs = np.ma.array([1.0, 1, 1, 9, 9, -1], mask=[0, 0, 0, 1, 1, 0])
    assert code.receive(llrs).messages.tolist() == [1]
    assert code.receive([llrs, llrs]).messages.tolist() == [[1], [1]]
    bits, shares = np.ma.array([0] * 6, mask=llrs.mask), np.ma.array([0.5] * 3, mask=[1, 0, 0])
    for call in (
        lambda: code.decode(bits),
        lambda: jc.CosetCode([bits + 1]),
        lambda: jc.Erasure(0.1).transmit(bits),
        lambda: jc.evaluate(code, shares),
        lambda: jc.chi2(shares, 4, 0.5),
        lambda: jc.round_to_code(shares, 4),
    ):
        with pytest.raises(jc.InputError, match="masked"):
            call()


class Tensor:
    """Like a torch tensor in bfloat16 that requires a gradient: NumPy takes it only once converted."""

    def __init__(self, values, steps=frozenset({"detach", "float"})):
        self.values, self.steps = values, steps

    def __array__(self, dtype=None, copy=None):
        if self.steps:
            raise RuntimeError(f"call {set(self.steps)} first")
        return np.array(self.values, np.float32)

    def __getattr__(self, name):
        if name not in ("detach", "cpu", "to_dense", "float"):
            raise AttributeError(name)
        return lambda: Tensor(self.values, self.steps - {name})

    def is_floating_point(self):
        return True

    def element_size(self):
        return 2


def test_a_tensor_is_converted():
    code = jc.NestedCode([[1, 1, 1, 0, 0, 0]], [[0, 0, 0, 1, 1, 1]])
    assert code.receive(Tensor([1, 1, 1, -1, -1, -1])).messages.tolist() == [1]
    assert code.decode(Tensor([0, 0, 0, 1, 1, 1])).tolist() == [1]


def test_traced_floats_are_refused_and_other_integers_spoil_their_word():
    code, message = jc.CosetCode([[1, 1, 1]]), np.array([[1, 0], [1, 0]])
    with pytest.raises(jc.InputError, match="integers or booleans"):
        jax.jit(code.encode)(message, jax.random.uniform(jax.random.key(0), (2, 1)))
    assert jax.jit(code.encode)(message, np.array([[1], [256]])).tolist() == [[1, 0, 1], [255] * 3]
    assert jax.jit(code.decode)(np.array([1, -1, 1])).tolist() == [255] * 2


def test_an_array_over_another_field_is_refused():
    rows = galois.GF(3, compile="python-calculate")([[1, 1, 0], [0, 1, 1]])
    for matrix in (rows, list(rows)):
        with pytest.raises(jc.InputError, match=r"GF\(3\)"):
            jc.CosetCode(matrix)
