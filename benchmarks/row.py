"""One line of the results."""

from typing import NamedTuple


class Row(NamedTuple):
    name: str
    unit: str
    ours: float
    baseline: float | None = None
    most_ratio: float | None = None
    most: float | None = None

    def cells(self):
        ratio = self.ours / self.baseline if self.baseline else None
        targets = [f"{self.most_ratio:g}x"] if self.most_ratio else []
        targets += [f"{self.most:g} {self.unit}".strip()] if self.most else []
        met = (not self.most_ratio or ratio <= self.most_ratio) and (not self.most or self.ours <= self.most)
        return (
            self.name,
            f"{self.ours:.3g} {self.unit}",
            f"{self.baseline:.3g} {self.unit}" if ratio is not None else "",
            f"{ratio:.2f}x" if ratio is not None else "",
            ", ".join(targets),
            "met" if met else "MISSED",
        )
