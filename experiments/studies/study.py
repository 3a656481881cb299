"""A study: one kind of measurement, its settings, a sweep over some of them, and its limits."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from typing import TYPE_CHECKING, Any

from experiments.kinds import KINDS, kind_named
from experiments.kinds.base import Kind
from experiments.results.outline import TOO_DEEP, Outline, is_too_deep
from experiments.studies import sweeps
from experiments.studies.definition import Definition
from experiments.studies.fingerprints import fingerprint
from experiments.studies.inputs import is_plain
from experiments.studies.settings import Settings, at_point
from lattice.common import validation as check

if TYPE_CHECKING:
    from cpu_decoder import Link, Plan
    from experiments.kinds.channels import Air
    from lattice.common.arrays import Complexes
    from phy import Blocks, Drop

DEFAULT_LIMIT = {"frames": 1000, "drops": 100}
MAX_LIMIT = {"frames": 10**15, "drops": 10**6}
MAX_BATCH_SIZE = 2**20
_MOST_REMARKS = 3  # a long sweep may have one for each point


class Study:
    """A description of what to measure, which `experiments.run` carries out.

    Each combination of the swept values is a *point*, and gives one row of results. A point sends
    *frames* (one codeword from each UE) or goes through *drops* (one channel each), until it
    reaches a limit. Files are read and every point is checked here, before anything runs. The
    keywords are the keys of a study file, and the manual's page on studies lists them all.

    Args:
        kind: `"rates"`, `"error-rates"`, `"outage"`, `"delivered"`, `"relay"` or `"lattice"`; or
            your own function `trial(rng, frames, **settings)`.
        sweep: For each setting to vary, a list of values, a range `{"from", "to", "step"}`, or a
            dictionary from your own labels to values.
        title: The heading of the report.
        seed: Decides every drop, message, dither and noise sample.
        max_frames: Frames a point, 1,000 by default.
        max_drops: Drops a point, for `rates`, `outage` and `delivered`. By default 100 are drawn,
            or every channel of your own set is used once.
        max_frame_errors: Ends a point early, after the batch that brings it to this many wrong
            frames. A kind that goes through drops counts the drops that had a wrong frame.
        min_fer: Once a point ends with a frame error rate below this, the later points of its
            curve are skipped.
        batch_size: The frames or drops that are run and stored together.
        **settings: The kind's settings that stay fixed, such as `aps=16` or `scheme="mmse"`.

    >>> study = Study("rates", aps=16, ues=4, sweep={"scheme": ["parallel", "mmse"]})
    >>> study.points
    [{'scheme': 'parallel'}, {'scheme': 'mmse'}]
    >>> study.channel(point=1, drop=7).shape
    (16, 4)
    """

    def __init__(
        self,
        kind: str | Callable[..., Any],
        *,
        sweep: Mapping[str, Iterable[Any]] | None = None,
        title: str = "",
        seed: int = 0,
        max_frames: int | None = None,
        max_drops: int | None = None,
        max_frame_errors: int | None = None,
        min_fer: float | None = None,
        batch_size: int | None = None,
        **settings: Any,
    ) -> None:
        if callable(kind):
            kind, settings = "trial", {"trial": kind, **settings}
        model = kind_named(check.choice("kind", kind, KINDS))
        if not isinstance(title, str):
            raise TypeError(f"title must be text, got {title!r}")
        swept = sweeps.expand({} if sweep is None else sweep)
        if is_too_deep([*settings.values(), *swept.values()]):
            raise ValueError(TOO_DEEP)
        given = Settings(kind, settings, swept)
        if min_fer is not None and given.trial_takes("min_fer"):
            given, min_fer = Settings(kind, settings | {"min_fer": min_fer}, swept), None
        for key, value in (("max_frame_errors", max_frame_errors), ("min_fer", min_fer)):
            if value is not None and not model.counts_frames:
                raise ValueError(f"a study of kind {kind} sends no frames; remove {key}")

        limit = _limit(kind, model, {"frames": max_frames, "drops": max_drops})
        outline = Outline(
            kind=kind,
            title=title,
            seed=_whole("seed", seed, 0, 2**63 - 1),
            unit=model.unit,
            limit=limit or DEFAULT_LIMIT[model.unit],
            max_frame_errors=_optional("max_frame_errors", max_frame_errors, None),
            min_fer=None if min_fer is None else check.probability("min_fer", min_fer),
            batch_size=_optional("batch_size", batch_size, MAX_BATCH_SIZE) or model.batch_size,
            settings=given.fixed,
            sweep=given.sweep,
            inputs={},
        )
        if fault := outline.fault():
            raise ValueError(fault)
        if min_fer is not None and outline.axis is None:
            raise ValueError("min_fer skips the rest of a curve, so it needs a swept number")
        self._definition = Definition(_checked_outline(outline, given, limit), given.objects)

    @property
    def points(self) -> list[dict[str, Any]]:
        """Each point's swept values, in the order of the rows of results.csv."""
        return [dict(point) for point in self._definition.outline.points]

    @property
    def notes(self) -> list[str]:
        """Sentences on how your own gains were read, and on settings that may surprise you."""
        return list(self._definition.outline.notes)

    def __repr__(self) -> str:
        return f"<Study of kind {self._definition.outline.kind} with {len(self.points)} points>"

    def channel(self, point: int = 0, drop: int | None = None) -> Complexes | Blocks:
        """The true channel of one of the study's drops, to look at or to use by hand.

        Args:
            point: The point's place in `points`, which is its row in the results.
            drop: The drop's number, from 0. By default it is the first, or for `error-rates` the
                one that the point uses. For a `relay` over fading it is a frame's number.

        Returns:
            Gains (APs, UEs) or (APs, antennas, UEs), or for a relay (antennas, UEs). For a study
            with blocks it is a `phy.Blocks`. Any phase errors are in it.
        """
        outline = self._definition.outline
        if outline.kind != "relay":
            return copy(self._air("channel", point, drop)[1].channel)
        relay: Any = self._point(point)
        frame = check.integer("drop", drop or 0)
        gains: Complexes | Blocks = relay.channel_of(outline.seed, frame)
        return copy(gains)

    def placement(self, point: int = 0, drop: int | None = None) -> Drop:
        """A scenario's drop with the positions of its APs and UEs. See `channel`."""
        settings, air = self._air("placement", point, drop)
        if air.placement is None or settings.large_scale is not None:
            raise ValueError("your own gains have no positions; only a scenario places APs and UEs")
        return air.placement

    def plan(self, point: int = 0, drop: int | None = None) -> Plan:
        """The plan that a point makes for a drop: on its estimate, if there are pilots.

        The arguments are those of `channel`. Its rates are not net of the pilots.
        """
        settings, air = self._air("plan", point, drop)
        plan: Plan = settings.plan_for(air)
        return plan

    def link(self, point: int = 0, drop: int | None = None) -> Link:
        """The link through which a point sends bits on a drop. See `channel`."""
        if self._definition.outline.kind == "rates":
            raise ValueError("a study of kind rates sends no bits, so it has a plan but no link")
        settings, air = self._air("link", point, drop)
        link: Link = settings.link_for(air)
        return link

    def _point(self, point: int) -> Kind:
        last = len(self._definition.outline.points) - 1
        return self._definition.point(check.integer("point", point, high=last))

    def _air(self, wanted: str, point: int, drop: int | None) -> tuple[Any, Air]:
        from experiments.kinds.network import Network

        kind, settings = self._definition.outline.kind, self._point(point)
        if not isinstance(settings, Network):
            raise ValueError(f"a study of kind {kind} has no network, and so no {wanted}")
        if drop is None:
            drop = settings.usual_drop
        elif settings.has_set:
            check.integer("drop", drop, high=len(settings.channel) - 1)
        return settings, settings.air(self._definition.outline.seed, check.integer("drop", drop))


def definition_of(study: Study) -> Definition:
    """What the runner needs of a study. It is no attribute, since it may change in any release."""
    return study._definition


def study_of(definition: Definition) -> Study:
    """The study with this definition, as a results folder gives it back."""
    study = Study.__new__(Study)
    study._definition = definition
    return study


def _checked_outline(outline: Outline, given: Settings, limit: int | None) -> Outline:
    """Read and check every point, complete the outline with what that shows, and warn."""
    limits = []
    users = defaultdict(list)
    doubts: dict[str, Warning] = {}
    remarks: dict[str, int] = {}  # each with the first point that made it
    for index, swept in enumerate(outline.points):
        names = given.load(at_point(outline.settings, swept))
        point = Definition(outline, given.objects).point(index)
        for name in given.readings.keys() & names:
            users[name].append(point)
        doubts |= {str(doubt): doubt for doubt in point.doubts()}
        for remark in point.notes():
            remarks.setdefault(remark, index)
        most = point.distinct_drops if outline.unit == "drops" else None
        limits.append(outline.limit if most is None else min(most, limit or MAX_LIMIT["drops"]))
    notes = []
    for name, (source, reading) in given.readings.items():
        from experiments.studies.readings import describe_input  # only now: it loads a planner

        note, more = describe_input(source, reading, users[name])
        notes.append(note)
        doubts |= {str(doubt): doubt for doubt in more}
    for remark, index in list(remarks.items())[:_MOST_REMARKS]:
        notes.append(f"At {outline.describe(index)}: {remark}" if index else remark)
    if limit and min(limits) < limit:
        notes.append(f"No channel is used twice, so max_drops = {limit} is not reached.")
    for doubt in doubts.values():
        warnings.warn(doubt, stacklevel=3)
    return outline.model_copy(
        update={
            "limit": max(limits),
            "point_limits": limits if len(set(limits)) > 1 else None,
            "inputs": {name: fingerprint(value) for name, value in given.objects.items()},
            "values": {name: value for name, value in given.objects.items() if is_plain(value)},
            "notes": notes,
            "warnings": list(doubts),
        }
    )


def _limit(kind: str, model: type[Kind], given: dict[str, int | None]) -> int | None:
    for unit, value in given.items():
        if unit != model.unit and value is not None:
            raise ValueError(f"a study of kind {kind} ends at max_{model.unit}, not max_{unit}")
    return _optional(f"max_{model.unit}", given[model.unit], MAX_LIMIT[model.unit])


def _optional(name: str, value: object, high: int | None) -> int | None:
    return None if value is None else _whole(name, value, 1, high)


def _whole(name: str, value: object, low: int, high: int | None) -> int:
    if isinstance(value, float) and value.is_integer():  # people write 1e6
        value = int(value)
    return check.integer(name, value, low, high)
