"""Linear maps of GF(2)^d, each held as the images [d] of the unit vectors. A vector is an integer."""

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import gf2
from jaxcoset.algebra.gf2 import Integers

_FEW_POINTS = 256  # for which a table of the map would cost more than it saves


def identity(dimension: int) -> Integers:
    """The unit vectors."""
    return 1 << np.arange(dimension)


def applied(images: NDArray, points: NDArray) -> NDArray:
    """The images of some points. If those are a map's images, this composes the two maps."""
    if points.size <= _FEW_POINTS:
        bits = points.ravel() >> np.arange(len(images))[:, None] & 1
        return np.bitwise_xor.reduce(bits * images[:, None]).reshape(points.shape)
    half = len(images) // 2
    return gf2.span(images[:half]).take(points & (1 << half) - 1) ^ gf2.span(images[half:]).take(
        points >> half
    )


def transposed(images: Integers) -> Integers:
    """If a map acts on the columns of a matrix, this is how it acts on the combinations of rows."""
    bits = np.arange(len(images))
    return (images >> bits[:, None] & 1) @ (1 << bits)


def power(images: Integers, exponent: int) -> Integers:
    """A map, applied this many times."""
    result = identity(len(images))
    for bit in f"{exponent:b}":
        result = applied(result, result)
        result = applied(images, result) if bit == "1" else result
    return result


def walked(images: Integers, points: NDArray, steps: int) -> NDArray:
    """Some points, and their images under the first powers of a map, [steps, ...]."""
    path = points[None]
    while len(path) < steps:
        path, images = np.concatenate([path, applied(images, path)]), applied(images, images)
    return path[:steps]


def orbit_length(images: Integers, point: int) -> int:
    """Of a point under an invertible map, by Shanks's baby steps and giant steps."""
    stride = 1 << -(-len(images) // 2)
    near = walked(images, np.array(point), stride + 1)
    if len(back := np.flatnonzero(near[1:] == point)):
        return int(back[0]) + 1
    far = walked(power(images, stride), np.array(point), stride + 1)
    giant = 1 + int(np.isin(far[1:], near[:-1]).argmax())
    return giant * stride - int((near == far[giant]).argmax())


def kernel(images: Integers) -> Integers:
    """A basis of the vectors that a map takes to zero."""
    rows: list[tuple[int, int]] = []  # an image, and a vector that has it
    basis = []
    for bit, image in enumerate(images.tolist()):
        vector = 1 << bit
        for other, source in rows:
            if image ^ other < image:
                image, vector = image ^ other, vector ^ source
        if image:
            rows.append((image, vector))
        else:
            basis.append(vector)
    return np.array(basis, np.int64)


def random_vectors(basis: Integers, count: int, rng: np.random.Generator) -> Integers:
    """Nonzero combinations of a basis that is not empty."""
    return applied(basis, rng.integers(1, 2 ** len(basis), count))
