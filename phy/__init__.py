"""The air, a UE and an AP."""

from phy import limits
from phy.air.blocks import Blocks
from phy.air.covariance import local_scattering
from phy.air.estimation import Estimate, estimate_channel
from phy.air.fading import Drop
from phy.air.pilots import assign_pilots
from phy.air.propagation import propagate
from phy.air.scenarios import SCENARIOS, Scenario, scenario
from phy.computation.noise import Equalizer, effective_noise, equalize
from phy.computation.search import find_coefficients
from phy.files import load_channel, load_channels
from phy.fronthaul.compressors.base import Compressor
from phy.fronthaul.compressors.entropy import EntropyCompressor
from phy.fronthaul.compressors.uniform import UniformCompressor
from phy.fronthaul.packets import PacketError
from phy.modems.modem import Modem
from phy.modems.symbols import RateWarning
from phy.nr.code import nr_code
from phy.nr.modem import nr_modem
from phy.relay.receiver import computation_rate
from phy.relay.relay import Relay
from phy.relay.simulation import RelayCounts, simulate_relay

__all__ = [
    "SCENARIOS",
    "Blocks",
    "Compressor",
    "Drop",
    "EntropyCompressor",
    "Equalizer",
    "Estimate",
    "Modem",
    "PacketError",
    "RateWarning",
    "Relay",
    "RelayCounts",
    "Scenario",
    "UniformCompressor",
    "assign_pilots",
    "computation_rate",
    "effective_noise",
    "equalize",
    "estimate_channel",
    "find_coefficients",
    "limits",
    "load_channel",
    "load_channels",
    "local_scattering",
    "nr_code",
    "nr_modem",
    "propagate",
    "scenario",
    "simulate_relay",
]
