"""Feed mutated files and quantities to the project's own parsers, under caps on time and memory.

Usage: python -m tests.fuzz [COUNT [SEED]]. It prints each input that gave neither a result nor an
InputError, and exits with 1 if there was any.
"""

import math
import os
import random
import resource
import signal
import sys
import tempfile
from pathlib import Path

import microfem as mf
from microfem.case.files.loading import CaseFile
from microfem.case.studies.sweeps import read_sweep
from microfem.units import si
from tests.commands import DUCT, FORK

SECONDS, BYTES, LONGEST_MESSAGE = 5, 2 * 10**9, 3000
TOKENS = [
    *"()[]{}\"'/\\^*-+.,;:|=#%\t\n\r\0 eE09µ°²⁻−٣\ufeff\u202e",
    *("1e308", "-1e-320", "nan", "inf", "1e999", "0", "-0", "1,000", "1.000,5", "9" * 400),
    *("^9", "^-9", "**", "m^9", "/(", " per ", "psia", "sccm", "barg", "degC", "dB", "pi", "Ym"),
    *("sep=;\n", "from", "name", "[um]", "(mm)", "geometry.", "[[", "true", "#DIV/0!", "\n\n"),
]
QUANTITIES = "1.5 mL/min|20 mbar|2 mbar/(uL/min)|1 mPa s|25 C|0.6 W/(m K)|3 psia|1,5 µm|4 GB|2 sccm"
DIMENSIONS = [each for each in vars(si).values() if isinstance(each, si.Dimension)]
NODES = "name,x [mm],y [mm],height [cm]\na,0,0,1\nb,5,0,2\nc,5,8,0\n"
CHANNELS = "name;from;to;width (um);depth / um;notes\nfeed;a;b;100;50;x\nwaste;b;c;80,5;50;\n"
NETWORK = """geometry = { kind = "network", nodes = "nodes.csv", channels = "channels.csv" }
fluid.name = "water"
boundary = { a.pressure = "1 kPa", c.pressure = 0 }
"""
WAVE = "Pump log\ntime [s],flow [uL/min]\n0,0\n0.5,2.5\n1,1e1\n"
POINTS = "label,depth [um],boundary.inlet.flow_rate\nthin,20,1 uL/min\nthick,80,2 uL/min\n"


def mutated(rng, text):
    for _ in range(rng.choice((1, 1, 2, 3, 6))):
        a = rng.randrange(len(text) + 1)
        b = a + rng.choice((0, 0, 1, 2, 5, 30))
        times = rng.choice((1,) * 12 + (2, 9, 40, 1000, 100_000))
        piece = rng.choice((rng.choice(TOKENS), rng.choice(TOKENS), text[a:b], text[a - 9 : a], ""))
        text = text[:a] + (piece * times)[:300_000] + text[b:]
    return text


def saved(rng, name, text):
    data = mutated(rng, text).encode(rng.choice(("utf-8",) * 8 + ("utf-16", "cp1252")), "replace")
    Path(name).write_bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.05 else data)


def loaded(text, settings=None):
    Path("case.toml").write_text(text)
    return mf.load("case.toml", settings)


def quantity(rng):
    Path("input").write_text(text := mutated(rng, rng.choice(QUANTITIES.split("|"))), newline="")
    for dimension in DIMENSIONS:
        try:
            value, _ = si.with_datum(text, dimension, may_have_one=True)
        except ValueError as error:
            if f"Write {dimension.name}" not in str(error):
                raise
        else:
            assert math.isfinite(value), value


def waveform(rng):
    saved(rng, "input", WAVE)
    loaded(DUCT, {"boundary.inlet.flow_rate": {"table": "input"}, "time.duration": "1 s"})


def points(rng):
    saved(rng, "input", POINTS)
    Path("case.toml").write_text(f'{DUCT}[sweep]\npoints = "input"')
    read_sweep(CaseFile.read("case.toml", None))


def netlist(rng):
    tables = {"nodes.csv": NODES, "channels.csv": CHANNELS}
    chosen = rng.choice(list(tables))
    saved(rng, "input", tables.pop(chosen))
    for name, text in tables.items():
        Path(name).write_text(text)
    loaded(NETWORK.replace(chosen, "input"))


def case(rng):
    saved(rng, "input", rng.choice((DUCT, FORK)))
    mf.load("input")


def fault_of(parse, rng):
    """Give what went wrong, if anything did. The cap is on processor time."""
    signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS)
    try:
        parse(rng)
    except mf.InputError as error:
        return f"a message of {len(str(error)):,}" if len(str(error)) > LONGEST_MESSAGE else None
    except BaseException as error:
        return repr(error)[:200]
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return None


def main(count=2000, first=0):
    resource.setrlimit(resource.RLIMIT_AS, (BYTES, BYTES))
    signal.signal(signal.SIGVTALRM, lambda *_: sys.exit("took too long"))
    faults = 0
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for parse in (quantity, waveform, points, netlist, case):
            for seed in range(first, first + count):
                if fault := fault_of(parse, random.Random(seed)):
                    faults += 1
                    print(parse.__name__, seed, fault, Path("input").read_bytes()[:150], flush=True)
    print(f"{5 * count:,} inputs, {faults} faults")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
