"""The data sets in `EPIBOOK_CHECKS_DIR`: how to read each, its model, and what is published."""

from dataclasses import dataclass, field

HHH4 = {"likelihood": "negbin", "neighbour_weights": "binary", "season": 52, "trend": True}


@dataclass(frozen=True)
class CheckData:
    folder: str
    counts: str
    files: dict
    model: str
    settings: dict
    options: dict = field(default_factory=dict)
    intervals: dict = field(default_factory=dict)

    def inputs(self, checks):
        """The file of counts, and the keywords of `read_panel`."""
        files = {part: str(checks / self.folder / name) for part, name in self.files.items()}
        return str(checks / self.folder / self.counts), files | self.options

    def panel(self, checks):
        from helpers import read_panel

        counts, options = self.inputs(checks)
        return read_panel(counts, **options)

    def arguments(self, checks):
        """What follows `epibook report`."""
        counts, options = self.inputs(checks)
        flags = [
            f"--{name.replace('_', '-')}{'' if value is True else f'={value}'}"
            for name, value in (options | {"model": self.model} | self.settings).items()
        ]
        return [counts, *flags]


def _wald(estimate, error):
    return estimate - 1.96 * error, estimate + 1.96 * error


MAP_AND_PEOPLE = {"neighbours": "edges.csv", "population": "population.csv"}
CHECK_DATA = {
    # From the vignette of hhh4: estimates and standard errors.
    "measles": CheckData(
        *("measles_weser_ems", "counts.csv", MAP_AND_PEOPLE, "poisson-ar", HHH4),
        intervals={
            "own_lag": _wald(0.64540, 0.07927),
            "neighbour_lag": _wald(0.01581, 0.00420),
            "intercept": _wald(0.0772, 0.2581),
            "trend": _wald(0.00118, 0.00426),
            "season_sin": _wald(0.9377, 0.1911),
            "season_cos": _wald(-0.6900, 0.1782),
            "overdispersion": _wald(2.01384, 0.28544),
        },
    ),
    "chickenpox": CheckData(
        "hungary_chickenpox",
        "hungary_chickenpox.csv",
        {"neighbours": "hungary_county_edges.csv"},
        *("poisson-ar", HHH4),
        # Nothing is published, so these are from tests/benchmarks/hhh4.R.
        intervals={
            "own_lag": _wald(0.63238, 0.01168),
            "neighbour_lag": _wald(0.03031, 0.00230),
            "intercept": _wald(4.8544, 0.0608),
            "trend": _wald(0.000292, 0.000142),
            "season_sin": _wald(1.0238, 0.0268),
            "season_cos": _wald(0.6224, 0.0322),
            "overdispersion": _wald(0.51473, 0.00802),
        },
    ),
    # From the vignette of CARBayesST, which gives the square of the scale.
    "glasgow": CheckData(
        *("glasgow_pollution", "counts.csv", {"neighbours": "edges.csv"}, "car-ar", {}),
        options={"covariates": "jsa,price,pm10"},
        intervals={
            "intercept": (-0.8239, -0.4925),
            "effect[jsa]": (0.0570, 0.0773),
            "effect[price]": (-0.2357, -0.1538),
            "effect[pm10]": (0.0217, 0.0445),
            "field_scale": (0.0496**0.5, 0.0691**0.5),
            "field_smoothing": (0.4079, 0.7297),
            "field_persistence": (0.6944, 0.8157),
        },
    ),
    "scotland": CheckData(
        *("scotland_lip", "counts.csv", {"neighbours": "edges.csv"}, "bym2", {}),
        options={"covariates": "aff"},
    ),
    "flu": CheckData("flu_bybw", "counts.csv", MAP_AND_PEOPLE, "poisson-ar", HHH4),
}
