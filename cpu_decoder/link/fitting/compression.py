"""Which compressor a link uses."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from cpu_decoder.theory.plan import Plan
from lattice.common import validation as check
from phy.fronthaul.compressors.base import Compressor
from phy.fronthaul.compressors.entropy import EntropyCompressor
from phy.fronthaul.compressors.uniform import UniformCompressor
from phy.fronthaul.compressors.wyner_ziv import lattice_compressor
from phy.modems.base import LinkModem


class Compression(NamedTuple):
    """A way to compress, before the link's error budget is known."""

    compressor: Callable[[LinkModem, float], Compressor]  # for a modem and a word error rate
    predictive: bool
    makes_errors: bool  # whether the CPU decodes each stream, and so can lose a frame there


def _always(compressor: Compressor) -> Compression:
    return Compression(partial(_itself, compressor), compressor.predictive, makes_errors=False)


def _itself(compressor: Compressor, modem: LinkModem, word_error_rate: float) -> Compressor:
    return compressor


def _wyner_ziv(modem: LinkModem, word_error_rate: float) -> Compressor:
    return lattice_compressor(modem.quantizer, word_error_rate)


COMPRESSIONS: dict[str, Compression | None] = {
    "none": None,
    "uniform": _always(UniformCompressor()),
    "entropy": _always(EntropyCompressor()),
    "lattice": Compression(_wyner_ziv, predictive=True, makes_errors=True),
}


def checked_compression(compression: object, plan: Plan) -> Compression | None:
    """`Link`'s argument, or None for exact samples or labels."""
    if compression is None:
        compression = _default(plan)
    if isinstance(compression, Compressor):
        chosen: Compression | None = _always(compression)
    elif isinstance(compression, str):
        chosen = COMPRESSIONS[check.choice("compression", compression, COMPRESSIONS)]
    else:
        raise TypeError(
            f"compression must be one of {', '.join(COMPRESSIONS)} or an instance of "
            f"phy.Compressor, got {compression!r}"
        )
    if plan.forwards == "labels":
        return None
    if chosen is None and (plan.fronthaul_limit is not None or plan.ap_limit is not None):
        raise ValueError(
            'compression "none" cannot keep a fronthaul limit; use "entropy", or plan without one'
        )
    if chosen and chosen.predictive and plan.receiver.local_combiners is not None:
        raise ValueError(
            f'the APs of a {plan.scheme} plan combine before they compress; use "entropy" or '
            '"uniform"'
        )
    return chosen


def _default(plan: Plan) -> str:
    if plan.distortion is None:
        return "none"
    return "lattice" if plan.binning else "entropy"
