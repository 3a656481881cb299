"""What every plan must keep, and the further checks of one that goes through a file."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cpu_decoder.theory import decodability
from cpu_decoder.theory.elimination import row_echelon
from cpu_decoder.theory.problem import OBJECTIVES, membership
from cpu_decoder.theory.solution import Solution
from lattice.common import validation as check
from lattice.common.arrays import Complexes
from phy.air.blocks import Blocks, checked_blocks
from phy.air.covariance import checked_covariance
from phy.limits import check_snr

_SLACK = 1e-6  # for the rounding of another machine
_LARGEST_SCALE = 1e30


def check_fields(given: dict[str, Any]) -> dict[str, Any]:
    """The fields of a `Plan`, from arrays of the right types whose shapes may be wrong."""
    values = dict(given)
    blocks = values["channel"].shape[:1] if values["channel"].ndim == 4 else ()
    if blocks:
        values["channel"] = Blocks(values["channel"])
    channel = checked_blocks(values["channel"])
    (_, aps, antennas, ues), rows = channel.shape, values["noise"].size
    if not rows and not values["coefficients"].size:
        values["coefficients"] = np.zeros((0, ues), complex)
    local = values["local_combiners"]
    streams = local.shape[-2] if local is not None and local.ndim >= 3 else 1
    shapes = {
        "noise": (rows,),
        "forwarded": (rows,),
        "coefficients": (rows, ues),
        **dict.fromkeys(("powers", "rates", "claimed_rates", "max_power", "scales"), (ues,)),
        **dict.fromkeys(("distortion", "ap_limit"), (aps,)),
        "noise_power": (aps,) if values["noise_power"].ndim else (),
        "error_variance": (aps, antennas, ues),
        "serving": (aps, ues),
        "local_combiners": (*blocks, aps, streams, antennas),
        "local_ues": (aps, streams),
        "combiners": (*blocks, ues, aps, antennas if local is None else 1),
    }
    for name, shape in shapes.items():
        if values[name] is not None and values[name].shape != shape:
            raise ValueError(f"{name} must have the shape {shape}, got {values[name].shape}")
    sent = rows if values["forwarded"] is None else values["forwarded"].sum()
    if sent > ues:
        raise ValueError(
            f"coefficients must have at most {ues} rows that are forwarded, got {sent}"
        )
    if values["scales"] is not None:
        checked_scales(values["scales"], ues)
    check.choice("objective", values["objective"], OBJECTIVES)
    check.gaussian_integers("coefficients", values["coefficients"])
    if len(values["aps"]) != rows or not all(values["aps"]):
        raise ValueError(f"aps must have {rows} groups, none of them empty")
    for name, count in (("aps", aps), ("local_ues", ues)):
        for indices in map(np.asarray, () if values[name] is None else values[name]):
            check.everywhere(name, indices, (indices >= 0) & (indices < count), f"below {count}")
            if len(np.unique(indices)) < len(indices):
                raise ValueError(f"{name} must not repeat within a row")
    if rows > ues and max(Counter(values["aps"]).values()) > ues:
        raise ValueError(f"an AP must decode at most {ues} combinations")
    if values["error_covariance"] is not None:
        checked_covariance("error_covariance", values["error_covariance"], channel.shape)
    for name in ("noise", "noise_power"):
        check.everywhere(name, values[name], values[name] > 0, "positive")
    noise = values["noise_power"]
    loudest = np.abs(channel).max(axis=(0, 2)) * np.sqrt(noise.min() / noise.reshape(-1, 1))
    check_snr(loudest, values["powers"].max(), noise.min())
    _check_front_end(values)
    return values | {"noise_power": noise if noise.ndim else float(noise)}


def checked_scales(scales: ArrayLike, ues: int) -> Complexes:
    """A scale for each UE, as a new array."""
    given = check.complexes("scales", scales)
    if given.shape != (ues,):
        raise ValueError(f"scales must have the shape ({ues},), got {given.shape}")
    usable = (np.abs(given) >= 1 / _LARGEST_SCALE) & (np.abs(given) <= _LARGEST_SCALE)
    check.everywhere(
        "scales", given, usable, f"of a size from {1 / _LARGEST_SCALE:g} to {_LARGEST_SCALE:g}"
    )
    return given.copy()


def check_rates(plan: Solution) -> None:
    """Raise unless the rates are decodable at the stated noise, and the channel allows that."""
    _check_forwarded(plan)
    margin = plan.margin_db(plan.rates)
    if not margin >= -decodability.ROUNDING_DB:
        raise ValueError(f"rates must be decodable, got {plan.rates} at {margin:.3g} dB")
    _check_noise(plan, or_higher=True)
    if (serving := plan.problem.serving) is not None:
        outside = membership(plan.aps, len(serving)) & ~plan.problem.may_decode(plan.coefficients)
        if outside.any():
            row, ap = np.argwhere(outside)[0]
            raise ValueError(f"AP {ap} must serve every UE of combination {row}, which uses it")


def check_promises(plan: Solution) -> None:
    """Raise unless the noises are those of the channel, and powers and loads keep their limits."""
    problem, powers, loads = plan.problem, plan.powers, plan.ap_loads
    if powers.sum() > problem.total_power * (1 + _SLACK):
        raise ValueError(f"powers must sum to at most {problem.total_power}, got {powers.sum()}")
    within = powers <= problem.max_power * (1 + _SLACK)
    check.everywhere("powers", powers, within, "within max_power")
    _check_noise(plan, or_higher=False)
    total, each, _ = problem.limits
    if total is not None and loads.sum() > total * (1 + _SLACK):
        raise ValueError(
            f"the load must be within fronthaul_limit = {total}, got {loads.sum():.7g}"
        )
    if each is not None:
        check.everywhere("each AP's load", loads, loads <= each * (1 + _SLACK), "within ap_limit")


def _check_forwarded(plan: Solution) -> None:
    if plan.receiver.cancels_in_aps and any(len(group) != 1 for group in plan.aps):
        raise ValueError("a plan that forwards labels must decode each combination at one AP alone")
    if plan.sent.all():
        return
    if not plan.receiver.cancels_in_aps or plan.sent.shape != (len(plan.aps),):
        raise ValueError(
            "forwarded must have a flag for each combination, and may be false only where APs "
            "cancel and forward labels"
        )
    served = np.flatnonzero(plan.rates)
    if np.sum(row_echelon(plan.coefficients[plan.sent], served).pivots >= 0) < 2 * len(served):
        raise ValueError("the forwarded combinations must determine every UE that has a rate")


def _check_noise(plan: Solution, or_higher: bool) -> None:
    noise = plan.receiver.noise(plan.coefficients, plan.aps, plan.powers)
    # Near 300 dB, rounding the combination itself is as large as its noise.
    rounding = 1e-14 * np.sqrt(np.abs(plan.coefficients) ** 2 @ plan.lattice_powers)
    lacking = np.sqrt(noise) - np.sqrt(plan.noise)
    agree = (lacking if or_higher else np.abs(lacking)) <= _SLACK * np.sqrt(noise) + rounding
    if not agree.all():
        row = int(agree.argmin())
        raise ValueError(
            f"the noise of combination {row} must follow from the channel, which gives "
            f"{noise[row]:.7g}, got {plan.noise[row]:.7g}"
        )


def _check_front_end(values: dict[str, Any]) -> None:
    groups, distortion, fixed = values["aps"], values["distortion"], values["combiners"] is not None
    forwards = check.choice("forwards", values["forwards"], ("labels", "signals"))
    if forwards == "labels" and (
        any(len(group) > 1 for group in groups) or distortion is not None or fixed
    ):
        raise ValueError("a plan that forwards labels must decode each combination at one AP alone")
    if distortion is not None and not all(distortion[list(group)].all() for group in groups):
        raise ValueError("distortion must be positive at every AP that is used")
    if fixed and values["successive"]:
        raise ValueError("a plan with combiners cannot be successive")
    if fixed and values["scales"] is not None:
        raise ValueError("a plan with combiners cannot have scales")
    local = values["local_combiners"] is not None
    if local != (values["local_ues"] is not None) or (local and not fixed):
        raise ValueError("local_combiners must come with local_ues and combiners")
