"""The studies behind the paper's figures. Each runs when it is first needed, and resumes."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import phy
from experiments.intervals import Interval
from experiments.reporting.results import Results
from experiments.runner.driver import run
from experiments.studies.study import Study
from experiments.writing import subfolder
from lattice.common.arrays import Reals

APS = (20, 40, 60, 80, 100)
UES = (5, 10, 15, 20)
CF, PARA, APS_PARA, LSF_PARA, APS_LSF_PARA = (
    "paper-cf",
    "para",
    "aps-para",
    "lsf-para",
    "aps-lsf-para",
)
SUCC = "aps-pa-hungarian-succ"
HUNGARIAN, RP, NLSF = (f"aps-lsf-pa-{order}-succ" for order in ("hungarian", "rp", "nlsf"))
CDF_SCHEMES = ("mmse", HUNGARIAN, APS_LSF_PARA, CF, "mrc")
DELIVERED_SCHEMES = ("successive", "parallel", HUNGARIAN)

SCRIPT = "script"
SCENARIOS = ("cost231", "umi", SCRIPT)
_SCRIPT_SIDE, _SCRIPT_POWER = 250.0, 0.2  # metres, and watts for each UE

_SWEPT = (CF, PARA, APS_PARA, LSF_PARA, APS_LSF_PARA, HUNGARIAN, RP, NLSF, "mrc")
# `aps` and `ues` have a folder for each value of that setting, so that an item runs only its own.
_STUDIES: dict[str, dict[str, Any]] = {
    "aps": {"sweep": {"scheme": [*_SWEPT, "scalable-para", "scalable-succ"]}},
    "perfect-csi": {"sweep": {"scheme": [PARA, APS_PARA]}, "aps": 60},
    "pilots": {"sweep": {"scheme": [PARA, APS_PARA]}, "aps": 60},
    "ues": {"sweep": {"scheme": [SUCC, HUNGARIAN], "aps": [50, 100]}},
    "cdf": {"sweep": {"scheme": CDF_SCHEMES}, "ues": 20},
    "delivered": {
        "kind": "delivered",
        "sweep": {"scheme": DELIVERED_SCHEMES, "aps": APS},
        "p": 127,
        "n": 256,
        "frames_per_drop": 8,
    },
}


def network(scenario: str, ues: int = 10) -> dict[str, Any]:
    """A study's settings for one of `SCENARIOS`. `script` is that of the authors' own script."""
    if scenario != SCRIPT:
        return {"scenario": scenario}
    return {"scenario": "cost231", "side": _SCRIPT_SIDE, "total_power": _SCRIPT_POWER * ues}


def model(scenario: str, ues: int = 10) -> phy.Scenario:
    """The propagation model and powers of one of `SCENARIOS`."""
    settings = network(scenario, ues)
    return phy.scenario(settings.pop("scenario"), ues=ues, **settings)


@dataclass
class Measurements:
    """All points of one study, and of studies with as many APs and UEs, see the same drops."""

    out: Path
    scenario: str
    drops: int
    seed: int
    workers: int | None
    scheduler: str | None
    _results: dict[str, Results] = field(default_factory=dict)

    def sum_rates(self, study: str, **point: Any) -> Reals:
        """Each drop's decodable sum rate (drops,)."""
        results, row = self._find(study, point)
        return results.samples("sum_rate", int(row["point"])).ravel()

    def zero_forcing(self, compared: str) -> tuple[int, Reals]:
        """The mean load of a scheme with 20 UEs, and `local-zf`'s sum rates under that limit."""
        limit = round(self.mean("cdf", "fronthaul", scheme=compared).value)
        name = f"local-zf-{limit}"
        settings = {"scheme": "local-zf", "ues": _STUDIES["cdf"]["ues"], "fronthaul_limit": limit}
        return limit, self._study(name, settings).samples("sum_rate", 0).ravel()

    def mean(self, study: str, column: str = "sum_rate", **point: Any) -> Interval:
        """A column of results.csv with its interval."""
        _, row = self._find(study, point)
        return Interval(*(row[column + end] for end in ("", "_low", "_high")))

    def _find(self, study: str, point: dict[str, Any]) -> tuple[Results, dict[str, Any]]:
        name, settings = study, _STUDIES[study]
        if study in ("aps", "ues"):
            name, settings = f"{study}-{point[study]}", settings | {study: point[study]}
            point = {key: value for key, value in point.items() if key != study}
        results = self._study(name, settings)
        return results, next(row for row in results.rows if point.items() <= row.items())

    def _study(self, name: str, own: dict[str, Any]) -> Results:
        if name not in self._results:
            settings = {"kind": "rates", **network(self.scenario, own.get("ues", 10)), **own}
            if name == "pilots":  # the paper gives no pilot power, so take that of the data
                scenario = model(self.scenario)
                settings["pilot_power"] = scenario.total_power / scenario.ues
            study = Study(seed=self.seed, max_drops=self.drops, **settings)
            folder = subfolder(subfolder(self.out, "studies"), name)
            self._results[name] = run(study, folder, workers=self.workers, scheduler=self.scheduler)
        return self._results[name]
