"""Simulation studies that can be started, left, resumed and published.

A `Study` says what to measure. `run` carries it out on every core and stores it in a folder,
`Results` reads and draws that folder, and `report` turns it into a page of figures and tables.

```python
study = experiments.load_study("quick")
results = experiments.run(study, "results/quick")
results.plot("fer")
```
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from experiments import packages

if TYPE_CHECKING:
    from experiments.errors import RunError
    from experiments.reporting.page import report
    from experiments.reporting.results import Results
    from experiments.runner.driver import run
    from experiments.runner.replaying import replay
    from experiments.studies.files import load_study
    from experiments.studies.study import Study

__all__ = ["Results", "RunError", "Study", "load_study", "replay", "report", "run"]

packages.pin()

# Imported on first use, so that `latticecf --help` loads nothing heavy.
_HOMES = {
    "Results": "reporting.results",
    "RunError": "errors",
    "Study": "studies.study",
    "load_study": "studies.files",
    "replay": "runner.replaying",
    "report": "reporting.page",
    "run": "runner.driver",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
