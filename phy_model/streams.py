"""Random streams that depend on a seed and a name alone: not on the process or on each other."""

from hashlib import sha256

import numpy as np


def random_stream(seed: int, name: str) -> "np.random.Generator":
    digest = sha256(f"{seed}:{name}".encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "big")))
