"""How many draws to keep of a field, when an approximation makes them independent."""

from helpers.panel import Panel
from helpers.settings import PROFILES, Profile, Sampling

# A fit holds up to five arrays of this many values, at four bytes each.
_MOST_VALUES = 80_000_000


def independent_draws(panel: Panel, profile: Profile) -> Sampling:
    """The profile's number if memory allows, and never fewer than 400 in all."""
    usual = PROFILES[profile]
    affordable = max(_MOST_VALUES // panel.counts.size, 400) // usual.chains
    return Sampling(chains=usual.chains, draws=min(usual.draws, affordable))
