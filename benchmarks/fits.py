"""The time of certified fits, on simulated counts: the first on a new design, and the median of repeats.

Exits with 1 if a fit is not certified or a target is missed. Import time is left out.
"""

import argparse
import resource
import sys
import time
from statistics import median

import polytomo as pt


def warm_up():
    """A product that is in no table, which loads the compiler."""
    return [pt.State(3)] * 2, {"measurements": pt.random_bases(9, 3)}


def qubit_pair():
    return [pt.State(2), pt.State(2)], {"measurements": pt.pauli_bases(2)}


def detector():
    return [pt.Detector(2, outcomes=3)] * 2, {"probes": pt.random_states(4, 20)}


def channels():
    return [pt.Process(2), pt.Process(2)], {"probes": pt.random_states(4, 16), "measurements": pt.two_qubit_mubs()}


def two_qubit_states():
    return [pt.State(4), pt.State(4)], {"measurements": pt.random_bases(16, 20)}


def three_qubit_states():
    return [pt.State(8), pt.State(8)], {"measurements": pt.random_bases(64, 66)}


# Name, design, shots per setting, repeats, and the targets in seconds for the first fit and for a repeat.
CASES = [
    ("two qubits", qubit_pair, 10**4, 200, None, 0.005),
    ("identical detectors, 20 probes", detector, 10**4, 200, 0.15, None),
    ("two qubit channels", channels, 10**4, 20, 0.2, 0.2),
    ("two 2-qubit states", two_qubit_states, 10**5, 20, None, 0.05),
    ("two 3-qubit states", three_qubit_states, 10**8, 0, 10.0, None),
]
MEMORY_TARGET = 2 * 2**30


def measure(design, shots, repeats):
    """Return the seconds of each fit, the first with the making of its experiment, and whether all are certified."""
    factors, settings = design()
    truth = {unknown: unknown.random(seed) for seed, unknown in enumerate(dict.fromkeys(factors))}
    started = time.perf_counter()
    experiment = pt.Experiment(factors, **settings)
    setup = time.perf_counter() - started
    seconds, certified = [], True
    for seed in range(1 + repeats):
        counts = experiment.simulate(truth, shots=shots, seed=seed)
        started = time.perf_counter()
        certified &= experiment.fit(counts).status == "certified"
        seconds.append(time.perf_counter() - started)
    return [seconds[0] + setup, *seconds[1:]], certified


def shown(seconds, target):
    text = f"{seconds * 1e3:,.1f} ms"
    return text if target is None else f"{text} ({'within' if seconds <= target else 'MISSES'} {target * 1e3:,.0f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out the 3-qubit states")
    cases = CASES[:-1] if parser.parse_args().quick else CASES
    measure(warm_up, 100, 0)
    lines = []
    for name, design, shots, repeats, first_target, repeat_target in cases:
        (first, *rest), certified = measure(design, shots, repeats)
        repeated = shown(median(rest), repeat_target) if rest else ""
        verdict = "certified" if certified else "MISSES a certificate"
        lines.append(f"{name:32} first {shown(first, first_target):30} repeated {repeated:26} {verdict}")
        print(lines[-1], flush=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    lines.append(f"peak memory {peak / 2**30:.2f} GB ({'within' if peak <= MEMORY_TARGET else 'MISSES'} 2)")
    print(lines[-1])
    return int(any("MISSES" in line for line in lines))


if __name__ == "__main__":
    sys.exit(main())
