"""Send a file through a layer, komm's convolutional code, 16-QAM and noise, and get it back."""

from pathlib import Path

import komm
import numpy as np

import jaxcoset as jc

EVE_DB, BOB_DB = 0, 14
message = Path(__file__).read_bytes()

convolutional = komm.ConvolutionalCode([[0o171, 0o133]])
fec = komm.TerminatedConvolutionalCode(convolutional, num_blocks=2000, mode="zero-termination")

# The bits of each point's index are its label: two bits in Gray code on each axis.
levels = np.array([-3, -1, 3, 1]) / np.sqrt(10)
points = (levels[:, None] + 1j * levels).ravel()
labels = np.arange(16)[:, None] >> np.arange(4) & 1

layer = jc.design(fec=(fec.length, fec.dimension), eve=jc.Modulated(points, EVE_DB), leak=2**-40)
print(layer)

frames = fec.encode(layer.code.encode_bytes(message))
sent = points[frames.reshape(-1, 4) @ 2 ** np.arange(4)]

n0 = 10 ** (-BOB_DB / 10)
heard = sent + np.random.default_rng(0).normal(0, np.sqrt(n0 / 2), (len(sent), 2)) @ [1, 1j]

# A positive LLR favours 0, for komm as for jaxcoset. Sionna's demapper has the opposite sign.
likelihoods = np.exp(-(np.abs(heard[:, None] - points) ** 2) / n0)
llrs = np.log(likelihoods @ (1 - labels)) - np.log(likelihoods @ labels)
decoded = komm.ViterbiDecoder(fec, input_type="soft").decode(llrs.reshape(frames.shape))

assert layer.code.decode_bytes(decoded) == message
print(f"All {len(message)} bytes came back, in {len(frames)} frames.")
