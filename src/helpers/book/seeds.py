"""Seeds that move with `epibook build --seed N`, so that no page can lean on a lucky one."""

import numpy as np

from helpers.settings import resolve_seed


def seed(k: int = 0) -> int:
    """`k`, unless `EPIBOOK_SEED` is set: then a seed made from both."""
    moved = resolve_seed(None)
    # 31 bits, which every sampler accepts.
    return int(np.random.SeedSequence([moved, k]).generate_state(1)[0] >> 1) if moved else k


def rng(k: int = 0) -> np.random.Generator:
    """NumPy's generator, started from `seed(k)`."""
    return np.random.default_rng(seed(k))
