"""The runs that are held against Dynare: a file in models/ and the values of its macro switches."""

import itertools
from pathlib import Path
from typing import NamedTuple

MODELS = Path(__file__).parent / "models"
RESULTS = Path(__file__).parent / "results"
SWITCHES = ("logs", "demeaned", "history", "trends", "errors", "gaps", "diffuse")


class Case(NamedTuple):
    """One run.

    Attributes:
        file: The stem of the model file.
        defines: Its macro variables.
        tolerance: Absolute and relative. It is wider where Dynare's own answer is only approximate.
    """

    file: str
    defines: dict[str, str] = {}  # noqa: RUF012
    tolerance: float = 1e-7


def sample_case(*switched_on):
    return Case("sample", {name: str(int(name in switched_on)) for name in SWITCHES})


def covering_sets():
    """Five sets of switches, among which any two switches are on together, and each is on without the other.

    Each switch is on in its own three of the five sets, and two different triples out of five always overlap.
    """
    triples = list(itertools.combinations(range(5), 3))[-len(SWITCHES) :]
    for number in range(5):
        yield [name for name, triple in zip(SWITCHES, triples) if number in triple]


CASES = {
    **{"-".join(["sample", *switches]): sample_case(*switches) for switches in covering_sets()},
    "smoother": Case("smoother"),
    "drift": Case("drift"),
    "lags": Case("lags"),
    "mode": Case("saved_mode", tolerance=1e-5),
    "moments": Case("second_moments", {"band": "0"}),
    "band": Case("second_moments", {"band": "1"}, tolerance=1e-4),
    "simulation": Case("simulation"),
    "conditions": Case("conditions"),
    "announced": Case("announced"),
    **{
        f"foresight-{start}": Case("foresight", {"start": f'"{start}"'})
        for start in ("initval", "steady", "histval", "endval")
    },
    **{
        f"transition-{how}": Case("transition", {"how": f'"{how}"'})
        for how in ("history", "permanent", "unsteady", "kink", "file", "script", "linear", "news")
    },
    "planner-at-the-bound": Case("planner_at_the_bound", tolerance=1e-6),
    "regimes": Case("regimes"),
    "foresight-steady-model": Case("foresight_steady_model"),
    "commitment": Case("policy", {"commitment": "1"}),
    "discretion": Case("policy", {"commitment": "0"}),
    "rule": Case("rule", tolerance=1e-4),
}
