"""How `make bench` prints a figure beside its reference."""

import statistics
from collections.abc import Sequence

REPEATS = 3


def show(figure: str, ours: Sequence[float], theirs: Sequence[float], unit: str, target: str) -> None:
    ratios = sorted(one / other for one, other in zip(ours, theirs, strict=True))
    ratio, (sign, limit) = statistics.median(ratios), target.split()
    met = ratio <= float(limit) if sign == "<=" else ratio >= float(limit)
    sizes = f"{statistics.median(ours):.0f} / {statistics.median(theirs):.0f} {unit}"
    spread = f"{ratio:.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"
    print(f"{figure:58}{sizes:>18}  {spread}  {target} {'met' if met else 'MISSED'}")
