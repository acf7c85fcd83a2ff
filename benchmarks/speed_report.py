"""Timings as the cells of a table, and their ratios set against the targets."""

from dataclasses import dataclass
from statistics import geometric_mean, median

from speed_runner import PEERS

COMPARISON = ["Problem", "polytomo", *PEERS.values(), "Ratio"]
TARGETS = ["Work", "Target", "Measured", "Verdict"]


def figure(number):
    return f"{float(f'{number:.3g}'):,g}"


def duration(seconds):
    return f"{figure(seconds * 1e3)} ms" if seconds < 1 else f"{figure(seconds)} s"


def cost(timing):
    if timing.over:
        return "not run" if timing.skipped else f"over {duration(timing.over)}"
    if timing.seconds is None:
        return "failed"
    return f"{duration(timing.seconds)}, {timing.memory / 2**20:,.0f} MB"


def cell(timing):
    """Time and memory, then the answer, then how it was reached or checked."""
    lines = [cost(timing)]
    if timing.failure:
        lines.append(f"**{timing.failure}**")
    elif timing.value is not None:
        lines.append(f"{timing.value:.7g}" + ("" if timing.right else " **(not accepted)**"))
    if timing.status:
        words = [timing.status, {True: "verified", False: "**not verified**", None: "unchecked"}[timing.verified]]
        if timing.status != "certified":
            words.append(f"bound {timing.bound:.7g}")
        if (timing.minimizers or 0) > 1:
            words.append(f"{timing.minimizers} minimizers")
        lines.append(", ".join(words))
    return "<br>".join(filter(None, [*lines, timing.setting]))


@dataclass(frozen=True)
class Ratio:
    """A peer's time over polytomo's. With no value, `reason` says why there is none."""

    value: float | None
    at_least: bool = False
    reason: str = ""
    spread: tuple[float, float] | None = None

    def __str__(self):
        if self.value is None:
            return self.reason
        spread = " ({} to {})".format(*map(figure, self.spread)) if self.spread else ""
        return f"{'at least ' * self.at_least}{figure(self.value)}×{spread}"


UNANSWERED = Ratio(None, reason="no accepted answer from polytomo")


def ratio(ours, peers, part=lambda timing: timing.seconds):
    """Against the fastest peer that is right. One that was stopped counts with its limit, which gives "at least".

    A peer that was not run gives no ratio.
    """
    if not ours.right:
        return UNANSWERED
    peers = [peer for peer in peers if not peer.skipped]
    if not peers:
        return Ratio(None, reason="no peer was run")
    times = [(part(peer), False) for peer in peers if peer.right] + [(peer.over, True) for peer in peers if peer.over]
    if not times:
        return Ratio(None, reason="no peer is right")
    seconds, stopped = min(times)
    return Ratio(seconds / ours.seconds, stopped)


def mean(ratios):
    if UNANSWERED in ratios:
        return UNANSWERED
    known = [each for each in ratios if each.value is not None]
    return Ratio(geometric_mean(each.value for each in known), any(each.at_least for each in known))


def middle(ratios):
    """The median, with its range in `spread`. A design without a ratio leaves the whole without one."""
    if missing := [each for each in ratios if each.value is None]:
        return missing[0]
    values = [each.value for each in ratios]
    return Ratio(median(values), any(each.at_least for each in ratios), spread=(min(values), max(values)))


def compared(name, ours, peers):
    return [name, cell(ours), *map(cell, peers), ratio(ours, peers)]


def target(work, wanted, measured, met):
    return [work, wanted, measured, "met" if met else "**missed**"]


def speedup(work, wanted, measured):
    row = target(work, f"{wanted:,}×", measured, (measured.value or 0) >= wanted)
    return [*row[:3], "not shown"] if measured.at_least and measured.value < wanted else row


def within(work, timing, seconds, megabytes=None):
    wanted = duration(seconds) + (f", {megabytes:,} MB" if megabytes else "")
    met = timing.right and timing.seconds <= seconds and (not megabytes or timing.memory <= megabytes * 2**20)
    return target(work, wanted, cost(timing) + ("" if timing.right else ", no accepted answer"), met)
