"""Run a recipe of docs/channel-files.md on links whose gains are known in closed form.

    python -m tests.recipes sionna-rt PYTHON

PYTHON is the interpreter of an environment that has the other program. It runs the manual's own
block, and this environment then reads the file with the manual's axes. It is not part of CI.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

PAGE = Path(__file__).resolve().parents[1] / "docs" / "channel-files.md"
LIGHT, CARRIER = 299_792_458.0, 3.5e9
APS = np.array([[0.0, 0, 10], [60, 5, 10], [20, 70, 10]])
UES = np.array([[13.0, 21, 1.5], [41, 37, 1.5]])
TOLERANCE = 5e-3  # single precision holds a phase of some 5,000 radians to about 1e-3


def free_space(offsets, aps=APS, ues=UES, spacings=(0,)):
    """Friis's gains (subcarriers, APs, antennas, UEs), for antennas along y in wavelengths."""
    towards = ues - aps[:, None]
    distance = np.linalg.norm(towards, axis=-1)
    turns = (CARRIER + np.asarray(offsets))[:, None, None] * distance / LIGHT
    gains = LIGHT / CARRIER / (4 * np.pi * distance) * np.exp(-2j * np.pi * turns)
    steering = np.exp(2j * np.pi * np.multiply.outer(spacings, towards[..., 1] / distance))
    return gains[:, :, None] * steering.swapaxes(0, 1)


def sionna_rt():
    """Yield the names that the recipe needs, and the true (drops, blocks, APs, antennas, UEs)."""
    from sionna import rt

    scene = rt.load_scene()
    scene.frequency = CARRIER
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=2, pattern="iso", polarization="V")
    scene.add([rt.Receiver(f"ap{k}", place.tolist()) for k, place in enumerate(APS)])
    scene.add([rt.Transmitter(f"ue{k}", place.tolist()) for k, place in enumerate(UES)])
    yield {"scene": scene}, free_space(30e3 * np.arange(-24, 24), spacings=(-0.25, 0.25))[None]


def sionna_ofdm():
    """One path for each link, whose phase turns from one OFDM symbol to the next."""
    import torch
    from sionna.phy.channel import ChannelModel
    from sionna.phy.ofdm import ResourceGrid

    turns = np.exp(0.3j * np.arange(4 * 5).reshape(4, 5))  # drops, symbols
    delays = np.linalg.norm(UES - APS[:, None], axis=-1) / LIGHT
    at_carrier = free_space([0], spacings=(0, 0.5))[0]

    class FreeSpace(ChannelModel):
        def __call__(self, batch_size, num_time_steps, sampling_frequency):
            paths = np.einsum("dt,mak->dmakt", turns, at_carrier)[..., None, None, :]
            taus = np.tile(delays[..., None], (batch_size, 1, 1, 1))
            return torch.tensor(paths, dtype=torch.complex64), torch.tensor(taus).float()

    grid = ResourceGrid(num_ofdm_symbols=5, fft_size=12, subcarrier_spacing=120e3)
    truth = np.multiply.outer(turns, free_space(120e3 * np.arange(-6, 6), spacings=(0, 0.5)))
    yield {"model": FreeSpace(), "grid": grid, "batch_size": 4}, truth.reshape(4, 60, 3, 2, 2)


def deepmimo():
    """Scenarios of one station and of three, each with two grids of users."""
    grids = {1: UES + np.array([5, 9, 0]), 2: np.r_[UES[:1] - 3, UES]}
    for aps in (APS[:1], APS):
        name = f"free_space_{len(aps)}"
        _write_scenario(Path("deepmimo_scenarios", name), aps, grids)
        truth = free_space(10e6 / 512 * np.arange(48), aps, spacings=np.arange(8) / 2)
        yield {"scenario": name, "grid": 2, "users": [1, 2]}, truth[None]


def _write_scenario(folder, aps, grids):
    from deepmimo.utils import get_mat_filename, save_mat

    folder.mkdir(parents=True)
    sets = {
        f"txrx_set_{k}": {"id": k, "is_tx": k == 0, "is_rx": k > 0, "num_points": len(places)}
        for k, places in {0: aps, **grids}.items()
    }
    settings = {"txrx_sets": sets, "scene": {"num_scenes": 1}, "materials": {}}
    (folder / "params.json").write_text(
        json.dumps(settings | {"rt_params": {"frequency": CARRIER}})
    )
    (folder / "objects.json").write_text("[]")
    save_mat(np.zeros((0, 3)), "vertices", str(folder / "vertices.mat"))
    for index, ap in enumerate(aps):
        for grid, ues in grids.items():
            gain, (x, y, z) = free_space([0], ap[None], ues).ravel(), (ues - ap).T
            distance = np.linalg.norm(ues - ap, axis=1)
            azimuth, zenith = np.degrees([np.arctan2(y, x), np.arccos(z / distance)])
            paths = {
                "power": 20 * np.log10(abs(gain)),
                "phase": np.angle(gain, deg=True),
                "delay": distance / LIGHT,
                "aod_az": azimuth,
                "aod_el": zenith,
                "aoa_az": azimuth - 180,
                "aoa_el": 180 - zenith,
                "inter": 0 * distance,
            }
            matrices = {key: values[:, None] for key, values in paths.items()}
            for key, values in (matrices | {"rx_pos": ues, "tx_pos": ap[None]}).items():
                save_mat(values, key, str(folder / get_mat_filename(key, 0, index, grid)))


RECIPES = {
    "sionna-rt": ("Sionna RT", sionna_rt),
    "sionna-ofdm": ("Sionna's OFDM channels", sionna_ofdm),
    "deepmimo": ("DeepMIMO", deepmimo),
}


def block(name):
    """The recipe's code, as the manual has it."""
    section = PAGE.read_text(encoding="utf-8").partition(f"### {RECIPES[name][0]}\n")[2]
    return re.search(r"```py\n(.*?)```", section, re.DOTALL)[1]


def save(name):
    """In the other program's environment: write each case's channels beside the true ones."""
    for case, (names, truth) in enumerate(RECIPES[name][1]()):
        exec(block(name), {"np": np, **names})
        Path("channels.npy").rename(f"saved-{case}.npy")
        np.save(f"true-{case}.npy", truth)


def check(name, python):
    import phy

    axes = re.search(r'axes="(.*)"', block(name))[1]
    with tempfile.TemporaryDirectory() as folder:
        command = [Path(python).absolute(), "-I", Path(__file__).resolve(), name]
        subprocess.run(command, cwd=folder, check=True)
        for file in sorted(Path(folder).glob("saved-*.npy")):
            found = phy.load_channels(file, axes=axes)
            truth = np.load(file.with_name(file.name.replace("saved", "true")))
            assert found.shape == truth.shape, (found.shape, truth.shape)
            ratio = found / truth
            gain, phase = abs(20 * np.log10(abs(ratio))).max(), abs(np.angle(ratio)).max()
            print(f"{name} {found.shape}: off by at most {gain:.1e} dB and {phase:.1e} rad")
            assert abs(ratio - 1).max() < TOLERANCE


if __name__ == "__main__":
    (check if len(sys.argv) == 3 else save)(*sys.argv[1:])
