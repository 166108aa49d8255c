"""Partitioning without knowing α (lemma 5.1).

Guesses square until one succeeds, and then the finer guesses below it run side by side. A guess
fails when some remainder is denser than it allows. A remainder's density is a lower bound on α,
so a partition is good enough once its guess is within a small factor of the densest.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from sparsecolor.partitioning.arboricity import BetaRule
from sparsecolor.partitioning.lca import Advance
from sparsecolor.partitioning.remainder import Remainder
from sparsecolor.report import Guess

# From a remainder and a β for each guess, to what one round makes of each.
SharedRound = Callable[[Sequence[tuple[Remainder, int]]], list[Advance]]

# Each guess has its own value for every vertex, and a tiny ε would call for thousands.
_MOST_AT_ONCE = 8


class _Attempt(NamedTuple):
    guess: int
    rest: Remainder


def guess_arboricity(
    rest: Remainder, step: SharedRound, rule: BetaRule
) -> tuple[Remainder, list[Guess], int]:
    """Return a whole partition with β ≤ rule(α), the guesses made, and a lower bound on α."""
    search = _Search(rest, step, rule)
    guess = 2
    # A guess that is sure to succeed bounds the finer ones without being run.
    while search.best is None and not _is_sure(search.start.rest, search.rule(guess)):
        if guess < search.lower:
            search.note(guess, "pruned")
        else:
            search.race([guess])
        guess **= 2
    while (done := search.settled()) is None:
        search.race(list(islice(search.finer_guesses(), _MOST_AT_ONCE)))
    return done, search.guesses, search.lower


class _Search:
    """What the guesses have found so far. Half of ε pays for the gaps between the finer ones."""

    def __init__(self, rest: Remainder, step: SharedRound, rule: BetaRule) -> None:
        self.step = step
        self.rule = replace(rule, epsilon=rule.epsilon / 2)
        self.slack = (2 + rule.epsilon) / (2 + rule.epsilon / 2)
        self.lower = max(rest.arboricity_bound, 1)
        # The layers of a failed guess are valid for every larger one, so those start from them.
        self.start = _Attempt(0, rest)
        self.best: _Attempt | None = None
        self.guesses: list[Guess] = []

    def settled(self) -> Remainder | None:
        """Return the best partition, if its guess is known to be close enough to α."""
        return self.best.rest if self.best and self.best.guess <= self.slack * self.lower else None

    def finer_guesses(self) -> Iterator[int]:
        """Rise from the lower bound, such that each guess is close enough if the last one fails."""
        guess = self.lower
        while self._would_improve(guess):
            yield guess
            if _is_sure(self.start.rest, self.rule(guess)):
                return
            guess = math.floor((guess + 1) * self.slack)

    def race(self, guesses: list[int]) -> None:
        """Run ascending guesses side by side, each until it succeeds, fails or is not needed."""
        running = dict.fromkeys(guesses, self.start.rest)
        outcomes, rounds = dict.fromkeys(guesses, "stopped"), []
        while running and self.settled() is None:
            results = self.step([(rest, self.rule(guess)) for guess, rest in running.items()])
            after = dict(zip(running, results, strict=True))
            rounds.append({guess: progress.show for guess, progress in after.items()})
            self.lower = max(self.lower, *(progress.rest.arboricity_bound for progress in results))
            running = {}
            for guess, (rest, _) in after.items():
                if not rest.vertices:
                    outcomes[guess] = "succeeded"
                    self.best = _Attempt(guess, rest) if self._would_improve(guess) else self.best
                elif guess < self.lower and not _is_sure(rest, self.rule(guess)):
                    outcomes[guess], self.start = "failed", _Attempt(guess, rest)
                elif self._would_improve(guess):
                    running[guess] = rest
        # The report and the trace follow the guess whose layers are kept, or else the least.
        kept = self.best.guess if self.best and self.settled() else self.start.guess
        for shows in rounds:
            shows.get(kept, shows[min(shows)])()
        for guess, outcome in outcomes.items():
            self.note(guess, outcome)

    def note(self, guess: int, outcome: str) -> None:
        """Add a guess to the report."""
        self.guesses.append({"arboricity": guess, "beta": self.rule(guess), "outcome": outcome})

    def _would_improve(self, guess: int) -> bool:
        return self.best is None or guess < self.best.guess


def _is_sure(rest: Remainder, beta: int) -> bool:
    """Tell whether so few vertices have degree above β that two rounds must layer everything."""
    return int(rest.counts[rest.degrees > beta].sum()) <= beta + 1
