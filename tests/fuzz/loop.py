"""The loop that every fuzzer shares. Run one as `python -m tests.fuzz.tables --seconds 600`.

A case is a good input with a few random changes. It passes if reading it gives a result or one of
our own errors, within a time limit, and writes nothing outside its folder.
"""

import argparse
import faulthandler
import os
import random
import re
import resource
import shutil
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

PACKAGES = ("lattice", "phy", "cpu_decoder", "experiments")
ROOT = Path(__file__).resolve().parents[2]
CASE_SECONDS = 5
MEMORY_BYTES = 4 * 2**30

NUMBERS = b"0 1 -1 2 7 255 0.5 1e308 1e-320 1e999 nan inf 2147483648 9223372036854775808".split()
PIECES = [
    *(bytes([byte]) for byte in b"\n\n\r\t  ,,;|#%\"'()[]{}.-+*/=:ij\0\xff"),
    *(text.encode() for text in ("\u00b2", "\u0663", "\u2212", "\ufeff", "\u2028", "../", "null")),
    *NUMBERS,
]


class TooSlow(BaseException):
    """Not an `Exception`, so that no reader can take it for damage."""


def mutate(data, rng, others=()):
    """The bytes with one random change. `others` are inputs to borrow from."""
    at = rng.randint(0, len(data))
    end = at + rng.choice([1, 1, 2, 8, 64])
    lines = data.split(b"\n")
    line = rng.randrange(len(lines))
    match rng.randrange(9):
        case 0:
            return data[:at] + rng.randbytes(1) + data[at + 1 :]
        case 1:
            return data[:at] + data[end:] if rng.random() < 0.8 else data[:at]
        case 2:
            return data[:at] + rng.choice(PIECES) + data[at:]
        case 3:
            return data[:at] + data[at:end] * rng.choice([2, 3, 50, 5000]) + data[end:]
        case 4 | 5 if words := list(re.finditer(rb"-?\d+\.?\d*|[A-Za-z_]+", data[:50_000])):
            word = rng.choice(words)
            new = rng.choice(NUMBERS) if rng.random() < 0.6 else rng.choice(words)[0]
            return data[: word.start()] + new + data[word.end() :]
        case 6:
            del lines[line]
        case 7:
            lines.insert(line, rng.choice(rng.choice([data, *others]).split(b"\n")))
        case _:
            lines.insert(rng.randrange(len(lines)), lines.pop(line))
    return b"\n".join(lines)


def fuzz(seeds, read, errors=(ValueError,), change=mutate):
    """Run cases for as long as the command line says, and exit with 1 if any failed.

    Args:
        seeds: Good inputs. Each maps the names of its files to their bytes.
        read: Gets the folder that holds a case's files, and a `random.Random` to choose options.
        errors: The types of a clear refusal.
        change: In place of `mutate`, for example to mend a checksum after it.
    """
    parser = argparse.ArgumentParser()
    parser.add_argument("--seconds", type=float, default=600, help="of CPU time")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    work = Path(tempfile.mkdtemp(prefix="latticecf-fuzz-")).resolve()
    print(f"The current case, and each kind of failure, is kept in {work}", flush=True)
    folder, rng = work / "case", random.Random(args.seed)
    faulthandler.enable()
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    signal.signal(signal.SIGPROF, _too_slow)
    for seed in seeds:  # imports and compiling are not timed
        _write(folder, seed)
        _outcome(read, folder, rng, errors, seconds=0)
    outside = _watch_writes(folder)

    others = [data for seed in seeds for data in seed.values()]
    counts, start = Counter(), time.process_time()
    interrupts = []
    signal.signal(signal.SIGINT, lambda *_: interrupts.append(True))  # Ctrl-C still gives a count
    while time.process_time() - start < args.seconds and not interrupts:
        case = dict(rng.choice(seeds))
        for _ in range(rng.choice([1, 1, 2, 3, 6])):
            name = rng.choice(list(case))
            case[name] = change(case[name], rng, others)[: 2**20]
        _write(folder, case)
        outside.clear()
        outcome, detail = _outcome(read, folder, rng, errors, CASE_SECONDS)
        if outside:
            outcome, detail = "wrote outside its folder", str(outside)
        counts[outcome] += 1
        if detail and counts[outcome] == 1:
            _write(kept := work / f"failure-{counts.total()}", case)
            print(f"{kept}: {outcome}\n{detail}", flush=True)
    print(f"{counts.total():,} cases in {time.process_time() - start:.0f} s of CPU: {dict(counts)}")
    if set(counts) - {"read", "refused"}:
        sys.exit(1)
    shutil.rmtree(work)


def _outcome(read, folder, rng, errors, seconds):
    """The kind of outcome, and the traceback of a failure."""
    try:
        signal.setitimer(signal.ITIMER_PROF, seconds)
        try:
            with warnings.catch_warnings(action="error"):
                warnings.simplefilter("ignore", UserWarning)
                warnings.simplefilter("ignore", ResourceWarning)
                read(folder, rng)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    except (Exception, TooSlow) as error:
        origin = _origin(error)
        frames = traceback.extract_tb(origin.__traceback__)
        if isinstance(error, errors) and _is_ours(frames[-1]) and "raise" in frames[-1].line:
            return "refused", None
        place = [frames[0], *filter(_is_ours, frames)][-1]
        outcome = f"{type(origin).__name__} at {Path(place.filename).name}:{place.lineno}"
        return outcome, "".join(traceback.format_exception(origin, limit=-4))[-2000:]
    return "read", None


def _origin(error):
    """The error whose words these are, if we only put a path before them."""
    while (inner := error.__context__) and str(inner) and str(error).endswith(str(inner)):
        error = inner
    return error


def _is_ours(frame):
    return any(Path(frame.filename).is_relative_to(ROOT / package) for package in PACKAGES)


def _too_slow(*_):
    raise TooSlow(f"over {CASE_SECONDS} s")


def _write(folder, files):
    shutil.rmtree(folder, ignore_errors=True)
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def _watch_writes(folder):
    """A list that gains each path which Python changes outside `folder`, caches apart."""
    outside = []

    def audit(event, args):
        if event == "open" and args[2] & (os.O_WRONLY | os.O_RDWR):
            paths = args[:1]
        elif event in ("os.rename", "os.mkdir", "os.remove") and args[-1] in (None, -1):
            paths = args[: 2 if event == "os.rename" else 1]
        else:
            return
        for path in paths:
            if isinstance(path, int):
                continue
            real = Path(os.path.realpath(os.fsdecode(path)))
            harmless = "cache" in str(real.parent) or real.name == "__pycache__"
            if not (real.is_relative_to(folder) or harmless or str(real) == os.devnull):
                outside.append(real)

    sys.addaudithook(audit)
    return outside
