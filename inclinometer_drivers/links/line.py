"""The speed and framing of a serial line."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Line:
    """Speed and framing. There are always eight data bits."""

    baud: int = 9600
    parity: str = "none"
    stop_bits: int = 1

    def seconds(self, characters: float) -> float:
        """How long that many characters take on the wire."""
        return characters * (9 + (self.parity != "none") + self.stop_bits) / self.baud

    def __str__(self) -> str:
        return f"{self.baud} baud 8{self.parity[0].upper()}{self.stop_bits}"
