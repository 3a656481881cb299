"""Columns and settings in words, with units."""

import math
from collections.abc import Iterable, Mapping

from experiments.results.crossings import IN_WATTS
from experiments.results.outline import Outline
from experiments.results.tables import Row, cell
from experiments.results.tally import Cell

RATE = "bit / channel use"

_WORDS = {
    "angular_spread_deg": "Angular spread (degrees)",
    "antennas": "Antennas per AP",
    "ap_limit": f"Fronthaul limit of each AP ({RATE})",
    "aps": "Number of APs",
    "ber": "Bit error rate",
    "blocks": "Fading blocks in a codeword",
    "claimed_sum_rate": f"Sum rate by the paper's accounting ({RATE})",
    "coherence_uses": "Coherence block (channel uses)",
    "compression_bits": "Bits per complex sample",
    "computation_rate": f"Computation rate ({RATE})",
    "delay_spread": "Delay spread times bandwidth",
    "delivered_least_rate": f"Least rate of a UE ({RATE})",
    "delivered_sum_rate": f"Sum rate ({RATE})",
    "delivered_ue_rate": f"Delivered rate of a UE ({RATE})",
    "ebn0_db": "Eb/N0 (dB)",
    "fer": "Frame error rate",
    "fronthaul": f"Fronthaul over all APs ({RATE})",
    "fronthaul_limit": f"Fronthaul limit ({RATE})",
    "least_rate": f"Least rate of a UE ({RATE})",
    "list_size": "List size",
    "margin_db": "Margin from the computation-rate boundary (dB)",
    "max_power": "Power cap per UE (W)",
    "n": "Block length n (channel uses)",
    "noise_power": "Noise power (W)",
    "noise_power_dbm": "Noise power (dBm)",
    "outage_probability": "Outage probability",
    "p": "Prime p",
    "phase_error_deg": "Deviation of each UE's phase error (degrees)",
    "pilot_power": "Pilot power (W)",
    "pilots": "Number of pilots",
    "planned_fronthaul": f"Fronthaul in theory ({RATE})",
    "planned_least_rate": f"Least rate of a UE in theory ({RATE})",
    "planned_sum_rate": f"Sum rate in theory ({RATE})",
    "qam": "Bits per QAM symbol",
    "rate": f"Rate ({RATE})",
    "rates": f"Rate of each UE ({RATE})",
    "rician_factor": "Rician factor",
    "sent_sum_rate": f"Sum rate sent ({RATE})",
    "ser": "Symbol error rate",
    "shadowing_db": "Shadowing deviation (dB)",
    "side": "Side of the square (m)",
    "snr_db": "Signal-to-noise ratio (dB)",
    "sum_rate": f"Sum rate ({RATE})",
    "target_fer": "Target frame error rate",
    "theory_margin_db": "Margin from the computation-rate boundary (dB)",
    "total_power": "Total transmit power (W)",
    "total_power_dbm": "Total transmit power (dBm)",
    "ue_power": "Transmit power of each UE (W)",
    "ue_power_dbm": "Transmit power of each UE (dBm)",
    "ue_rate": f"Spectral efficiency of a UE ({RATE})",
    "ue_rate_p5": f"5th percentile of UE rates ({RATE})",
    "ues": "Number of UEs",
    "vnr_db": "Volume-to-noise ratio above the Poltyrev limit (dB)",
}
_SAME_IN_ANY_TRIAL = ("fer", "ber", "ser", "snr_db", "ebn0_db")

# Over a noise of one, a power is an SNR and its watts mean nothing.
_SNRS = {
    "total_power": "Total SNR",
    "ue_power": "SNR of each UE",
    "max_power": "Highest SNR of a UE",
    "pilot_power": "Pilot SNR",
}
_HEADINGS = {
    "ap_limit": "Limit per AP",
    "aps": "APs",
    "ber": "BER",
    "delivered_sum_rate": "Delivered sum rate",
    "ebn0_db": "Eb/N0 (dB)",
    "fer": "FER",
    "n": "n",
    "outage_probability": "Outage",
    "p": "p",
    "qam": "QAM bits",
    "sent_sum_rate": "Sum rate",
    "ser": "SER",
    "snr_db": "SNR (dB)",
    "target_fer": "Target FER",
    "ue_power": "UE power (W)",
    "ue_power_dbm": "UE power (dBm)",
    "ue_rate": "UE rate",
    "ue_rate_p5": "5% UE rate",
    "ues": "UEs",
    "vnr_db": "VNR (dB)",
}


def axis_label(name: str, outline: Outline) -> str:
    """A setting or column with its unit. A user's own name is not taken for one of ours."""
    if snr := _as_snr(name, outline):
        return snr
    if name in _WORDS and _is_ours(name, outline):
        return _WORDS[name]
    return _with_unit(name)


def heading(name: str, outline: Outline) -> str:
    """As `axis_label`, but short enough for a table, whose caption gives the unit of rates."""
    if not _is_ours(name, outline):
        return _with_unit(name)
    if name in _HEADINGS or _as_snr(name, outline):
        return _as_snr(name, outline) or _HEADINGS[name]
    words = _with_unit(name).replace("_", " ") + (" (W)" if name in IN_WATTS else "")
    return words[:1].upper() + words[1:]


def _is_ours(name: str, outline: Outline) -> bool:
    is_case = any(key.startswith(f"{name}.") for key in outline.settings)
    return not is_case and (outline.kind != "trial" or name in _SAME_IN_ANY_TRIAL)


def _as_snr(name: str, outline: Outline) -> str:
    if outline.kind == "trial":
        return ""
    if name in _SNRS and outline.settings.get("noise_power") == 1:
        return f"{_SNRS[name]} (linear)"
    stem = name.removesuffix("_dbm")
    if stem != name and stem in _SNRS and outline.settings.get("noise_power_dbm") == 0:
        return f"{_SNRS[stem]} (dB)"
    return ""


def _with_unit(name: str) -> str:
    stem, _, suffix = name.rpartition("_")
    unit = {"db": "dB", "dbm": "dBm", "deg": "degrees"}.get(suffix)
    return f"{stem} ({unit})" if unit and stem else name


def series_label(values: Mapping[str, object]) -> str:
    """Some swept values, as a legend shows them."""
    return ", ".join(
        value if isinstance(value, str) else f"{key} = {short(cell(value), digits=6)}"
        for key, value in values.items()
    )


def short(value: Cell, digits: int = 4) -> str:
    """A cell for people to read."""
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.{digits}g}"
    return printable(value)


def printable(text: object) -> str:
    """A user's text with spaces for its control characters."""
    return "".join(c if c.isprintable() else " " for c in str(text))


def estimates(columns: Iterable[str]) -> dict[str, bool]:
    """The columns that are not limits, and whether each has limits."""
    names = list(columns)
    limited = {name for name in names if f"{name}_low" in names and f"{name}_high" in names}
    limits = {f"{name}_{end}" for name in limited for end in ("low", "high")}
    return {name: name in limited for name in names if name not in limits}


def with_interval(row: Row, column: str) -> tuple[str, str]:
    """An estimate and its interval in words. No errors give a bound, and not a rate of zero."""
    value, low, high = (float(row[column + end]) for end in ("", "_low", "_high"))
    if value == low == 0 < high and not column.endswith("_p5"):
        return f"< {high:.2g}", ""
    known = not (math.isnan(low) and math.isnan(high))
    digits = 2 if high <= 1 and high > 1.1 * low else 4
    return short(
        value, min(digits + 1, 4)
    ), f"[{short(low, digits)}, {short(high, digits)}]" if known else ""
