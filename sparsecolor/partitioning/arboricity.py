"""From α to β."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class BetaRule:
    """β as a function of α: the larger of (2+ε)α and α^exponent, rounded down."""

    epsilon: float
    exponent: float = 1.0
    fixed: int | None = None

    def __call__(self, alpha: float) -> int:
        if self.fixed is not None:
            return self.fixed
        # Beyond any degree that a task can meet, a larger β changes nothing.
        power = 2 ** min(self.exponent * math.log2(max(alpha, 1)), 22) if self.exponent > 1 else 0
        return max(math.floor((2 + self.epsilon) * alpha), math.floor(power))
