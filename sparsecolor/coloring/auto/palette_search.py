"""Telling from the losers of each round whether the chains will end within their palette."""

from sparsecolor.coloring.auto.stage import Progress

# The chains have stalled when this many rounds leave more than this share of the losers.
_PATIENCE, _STALLED = 4, 0.66
# The shares of the vertices at which the losers are left to one task: if they stall, and at once.
_FEW, _VERY_FEW = 0.004, 0.0002
# The end is near at this share of the most losers, or at so few that chance decides their number.
_NEAR, _HANDFUL = 0.125, 32
# The losers spread if they grow by this factor in two rounds.
_SPREADING = 1.1


class PaletteSearch:
    """A palette that starts small, and widens when the chains stall or spread."""

    def __init__(self, progress: Progress, palette: int) -> None:
        self.palette, self._progress = palette, progress
        self._losers: list[int] = []
        self._since = 0  # the round after which the palette last widened

    def goes_on(self, lost: int, widened: int) -> bool:
        """Take in a round, whose blocks `widened` the palette. Tell whether to run another."""
        progress, losers = self._progress, self._losers
        losers.append(lost)
        if widened > self.palette:
            self.palette, self._since = widened, len(losers) - 1
            return True
        share = lost / progress.graph.num_vertices
        is_few = share <= (_FEW if self._has_stalled(_PATIENCE) else _VERY_FEW)
        is_plunging = len(losers) == 1 or 3 * lost < losers[-2]
        if not lost or (is_few and not is_plunging and progress.has_room(lost, self.palette)):
            return False
        if more := self._colors_to_add(share):
            self.palette, self._since = self.palette + more, len(losers) - 1
        return self.palette < progress.classes.palette

    def _colors_to_add(self, share: float) -> int:
        losers, lost = self._losers, self._losers[-1]
        if lost <= max(_NEAR * max(losers), _HANDFUL):
            has_time = len(losers) + 2 * _PATIENCE < self._progress.budget.chain_rounds
            return int(self._has_stalled(2 * _PATIENCE if has_time else _PATIENCE))
        is_spreading = len(losers) > self._since + 3 and lost > _SPREADING * losers[-3]
        if not (is_spreading or self._has_stalled(_PATIENCE)):
            return 0
        if losers[0] > _HANDFUL and lost > 2 * losers[0]:
            # The palette is far too small, so go a quarter of the way to one that is known to do.
            return 1 + (self._progress.classes.palette - self.palette) // 4
        return 1 + int(self.palette * share / 3)

    def _has_stalled(self, rounds: int) -> bool:
        # Quotes take some rounds to form, and until then a stall means nothing.
        losers = self._losers[max(self._since, _PATIENCE) :]
        return len(losers) > rounds and min(losers[-rounds:]) > _STALLED * losers[-1 - rounds]
