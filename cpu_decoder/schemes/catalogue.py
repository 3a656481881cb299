"""Every named scheme, as a composition of stages."""

from dataclasses import replace
from functools import partial

from cpu_decoder import stages
from cpu_decoder.planning.scheme import Scheme

# ---- Ours ----

_EXPLORE_UNMIXED = partial(stages.explore_powers, mix=False)
CF = Scheme(name="cf", search=stages.exact_search, selection=stages.select_by_noise)
SMALL_CELL_PC = Scheme(
    name="small-cell-pc",
    search=stages.best_ap_search,
    selection=stages.select_in_order,
    power_control=stages.optimise_powers,
    repeat=("search", "selection", "power_control"),
    exploration=_EXPLORE_UNMIXED,
)
PARALLEL = Scheme(
    name="parallel",
    search=stages.wide_search,
    selection=stages.select_by_swaps,
    power_control=stages.optimise_powers,
    repeat=("search", "selection", "power_control"),
    starts=(CF, SMALL_CELL_PC),
    exploration=stages.explore_powers,
)
_INTEGER_FORCING = replace(
    PARALLEL,
    name="integer-forcing",
    search=stages.group_search,
    starts=(replace(CF, search=stages.group_search), PARALLEL),
    exploration=None,
    any_aps=True,
)
_SIC = Scheme(
    name="sic", search=stages.single_ue_search, selection=stages.select_in_order, successive=True
)
SIC_PC = replace(
    _SIC,
    name="sic-pc",
    power_control=stages.optimise_powers,
    order=stages.order_by_insertion,
    sequence=("search", "selection"),
    repeat=("order", "power_control"),
    starts=(SMALL_CELL_PC,),
    exploration=_EXPLORE_UNMIXED,
)
_SUCCESSIVE = Scheme(
    name="successive",
    search=stages.stepwise_search,
    selection=stages.select_in_order,
    power_control=stages.optimise_powers,
    order=stages.order_by_insertion,
    successive=True,
    sequence=("search", "selection"),
    repeat=("order", "power_control"),
    starts=(PARALLEL, SIC_PC),
    exploration=stages.explore_powers,
)
_JOINT = Scheme(
    name="joint",
    search=None,
    selection=stages.select_jointly,
    power_control=stages.optimise_powers,
    order=stages.order_by_insertion,
    successive=True,
    sequence=("selection",),
    repeat=("selection", "order", "power_control"),
    starts=(_SUCCESSIVE,),
    any_aps=True,
)

# ---- The paper's ----

_PAPER_CF = Scheme(name="paper-cf", search=stages.qp_search, selection=stages.select_by_noise)
_PARA = replace(
    _PAPER_CF,
    name="para",
    power_control=stages.algorithm_1,
    sequence=("search", "power_control", "selection"),
)
_APS_PARA = Scheme(
    name="aps-para",
    search=stages.qp_search,
    selection=stages.select_by_large_scale,
    power_control=stages.algorithm_1,
)
_LSF_ALGORITHM_1 = partial(stages.algorithm_1, large_scale=True)
_APS_LSF_PARA = replace(_APS_PARA, name="aps-lsf-para", power_control=_LSF_ALGORITHM_1)
_SUCC = replace(
    _APS_PARA,
    name="aps-pa-hungarian-succ",
    power_control=stages.algorithm_2_powers,
    order=stages.algorithm_2_order,
    successive=True,
)
_LSF_SUCC = replace(
    _SUCC,
    name="aps-lsf-pa-hungarian-succ",
    power_control=partial(stages.algorithm_2_powers, large_scale=True),
)
_LSF_ORDERS = {
    f"aps-lsf-pa-{name}-succ": partial(
        stages.algorithm_2_order, ue_order=partial(ue_order, large_scale=True)
    )
    for name, ue_order in [
        ("rp", stages.ues_by_received_power),
        ("nlsf", stages.ues_by_channel_norm),
    ]
}

UNMIXED = (SMALL_CELL_PC, _SIC, SIC_PC)
ALL = (
    CF,
    PARALLEL,
    _SUCCESSIVE,
    _JOINT,
    _INTEGER_FORCING,
    *UNMIXED,
    _PAPER_CF,
    _PARA,
    _APS_PARA,
    replace(_PARA, name="lsf-para", power_control=_LSF_ALGORITHM_1),
    _APS_LSF_PARA,
    _SUCC,
    _LSF_SUCC,
    *(replace(_LSF_SUCC, name=name, order=order) for name, order in _LSF_ORDERS.items()),
    replace(_APS_LSF_PARA, name="scalable-para", search=stages.clustered_search),
    replace(_LSF_SUCC, name="scalable-succ", search=stages.clustered_search),
)
