"""Which points forward exact samples, as no real fronthaul could."""

from experiments.results.outline import Outline

_NETWORKS = ("rates", "error-rates", "outage", "delivered")
_QUANTISED_BY = ("fronthaul_limit", "ap_limit", "compression_bits")


def samples_note(outline: Outline, point: int, column: str = "") -> str:
    """What to say beside a point's `column`: nothing for labels or compressed signals."""
    if outline.kind not in _NETWORKS:
        return ""
    from cpu_decoder.schemes.registry import REGISTRY
    from experiments.studies.settings import at_point

    try:
        named = at_point(outline.settings, outline.points[point])
    except TypeError:  # a damaged manifest, whose counts can still be shown
        return ""
    settings = {key: outline.values.get(f"{key} {value}", value) for key, value in named.items()}
    if any(settings.get(key) is not None for key in _QUANTISED_BY):
        return ""
    if settings.get("compression") not in (None, "none"):
        return ""
    name = f"scheme {named.get('scheme')}"
    if name in outline.inputs and name not in outline.values:
        # The folder does not hold the user's scheme, so it cannot tell what the APs forward.
        return "" if outline.kind == "rates" else "no compressor"
    entry = REGISTRY.get(str(settings.get("scheme")))
    if entry is None or entry.forwards == "labels":
        return ""
    # Theory has the rates of exact samples, and the load of a quantiser that is nearly exact.
    return (
        "ideal quantisers" if (outline.kind, column) == ("rates", "fronthaul") else "exact samples"
    )
