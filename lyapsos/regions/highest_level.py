"""The highest level of one V, over polynomial loops that may have uncertain parameters."""

import math
from collections.abc import Sequence
from dataclasses import replace

from flint import fmpq

from lyapsos.algebra.polynomial import Polynomial
from lyapsos.errors import RefutedError, TooLargeError
from lyapsos.proof.certificate import Certificate, certified, proof_of, region_claim
from lyapsos.proof.claims import ClosedLoop, RegionClaim
from lyapsos.proof.lyapunov import every_piece
from lyapsos.proof.statement import point_text
from lyapsos.proof.witness import Proof, RejectedError
from lyapsos.regions.level_search import LevelSearch, Trial
from lyapsos.regions.survey import Survey
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.settings import Settings

_NEAR = 3e-4
_MOST_SPLITS = 24
_PIECES_WORTH_SPLITTING = 120


def all_pieces(
    loop: ClosedLoop, degree: int, splits: Sequence[Sequence[int]] = ()
) -> list[ClosedLoop]:
    try:
        return every_piece(loop, degree, splits)
    except RejectedError as error:
        raise TooLargeError(f"The proof is too large: {error}. Use fewer of them.") from None


def corner_of(piece: ClosedLoop) -> dict[str, fmpq] | None:
    """The parameters' values, if the piece is the loop at some values."""
    if piece.family is None or piece.family.piece is None:
        return {}
    if any(0 < index < degree for index, degree in piece.family.piece):
        return None
    triples = zip(piece.family.parameters, piece.family.box, piece.family.piece, strict=True)
    return {name: ends[index > 0] for name, ends, (index, _) in triples}


class HighestLevel:
    """Keeps what is known so far, so that a search cut short still has an answer.

    A search stops as soon as it has proved a level that is `enough`. `coordinates` replace
    those that V itself suggests. V has to fall in each of the `others` too, which are the cases in
    which inputs saturate.
    """

    def __init__(
        self,
        loop: ClosedLoop,
        V: Polynomial,
        settings: Settings,
        sparse: bool = False,
        bisects: bool = False,
        enough: float = math.inf,
        coordinates: Sequence[Polynomial] = (),
        others: Sequence[ClosedLoop] = (),
    ) -> None:
        self.loop, self.V, self._settings, self._others = loop, V, settings, others
        self._sparse, self._bisects, self._enough = sparse, bisects, enough
        self._coordinates = coordinates
        self.splits: list[tuple[int, int]] = []
        self._surveys: dict[ClosedLoop, Survey | None] = {}
        self._pieces: list[ClosedLoop] = []
        self._searches: dict[ClosedLoop, LevelSearch] = {}

    def survey(self) -> Survey:
        """Finds the ceilings, and gives the survey of the piece that has the lowest."""
        self._settings.run.say("looking for the ceiling")
        self._split_until_tight()
        assert self._limiting is not None
        return self._limiting

    def search(self) -> None:
        self.survey()
        enough = self._enough
        for piece in sorted(self._pieces, key=self._suspected):
            if (survey := self._surveys[piece]) is None:
                raise InfeasibleError("V is not shown to decrease for all values of the parameters")
            search = LevelSearch(survey, self._settings, self._sparse, self._bisects, enough)
            self._searches[piece] = search
            search.search()
            if not search.level:
                raise search.failure
            enough = min(enough, search.level)

    def _split_until_tight(self) -> None:
        """Splits a box while a piece of it has a lower ceiling than any of the corners."""
        while True:
            cases = self.loop, *self._others
            pieces = [p for case in cases for p in all_pieces(case, self.V.degree, self.splits)]
            for piece in pieces:
                if piece not in self._surveys:
                    self._surveys[piece] = self._survey(piece)
            self._pieces = pieces
            worst = min(pieces, key=self._suspected)
            true = min(self._suspected(piece) for piece in pieces if corner_of(piece) is not None)
            is_spent = len(self.splits) >= _MOST_SPLITS or len(pieces) >= _PIECES_WORTH_SPLITTING
            if self._suspected(worst) >= true * (1 - _NEAR) or is_spent:
                return
            assert worst.family and worst.family.piece and self.loop.family
            shares = [
                (0 < index < degree) * (high - low) / (top - bottom or 1)
                for (index, degree), (low, high), (bottom, top) in zip(
                    worst.family.piece, worst.family.box, self.loop.family.box, strict=True
                )
            ]
            boxes = dict.fromkeys(piece.family.box for piece in pieces if piece.family)
            box = list(boxes).index(worst.family.box)
            self.splits.append((box, shares.index(max(shares))))

    def _survey(self, piece: ClosedLoop) -> Survey | None:
        like = next(filter(None, self._surveys.values())).frame if piece.is_saturated else None
        try:
            survey = Survey(
                piece, self.V, self._sparse, self._settings.run, self._coordinates, like
            )
        except RefutedError as refuted:
            if (corner := corner_of(piece)) is None:
                return None
            where = f" This is with {point_text(corner)}." if corner else ""
            raise type(refuted)(f"{refuted}{where}", refuted.point) from None
        survey.find_ceiling()
        return survey

    def _suspected(self, piece: ClosedLoop) -> float:
        survey = self._surveys[piece]
        return 0.0 if survey is None else survey.suspected

    @property
    def _limiting(self) -> Survey | None:
        true = [self._surveys[piece] for piece in self._pieces if corner_of(piece) is not None]
        return min(filter(None, true), key=lambda survey: survey.ceiling, default=None)

    @property
    def ceiling(self) -> float | None:
        return self._limiting.ceiling if self._limiting else None

    @property
    def ceiling_point(self) -> Sequence[fmpq] | None:
        return self._limiting.point if self._limiting else None

    @property
    def history(self) -> tuple[Trial, ...]:
        return tuple(trial for search in self._searches.values() for trial in search.history)

    @property
    def points(self) -> list[Sequence[fmpq]]:
        """Where V stops falling in each piece."""
        return [survey.point for survey in self._surveys.values() if survey and survey.point]

    def proved_pieces(self) -> list[tuple[fmpq | None, Proof]]:
        """Each piece's level and proof; nothing unless every piece has one."""
        found = [self._searches[p].certificate for p in self._pieces if p in self._searches]
        proved = [(region_claim(each).level, proof_of(each)) for each in found if each is not None]
        return proved if len(proved) == len(self._pieces) else []

    def certificate(self) -> Certificate | None:
        if not (pieces := self.proved_pieces()):
            return None
        if self.loop.family is None:
            return self._searches[self.loop].certificate
        level, first = lowest_piece(pieces)
        proof = Proof(first.cone, {}, first.coordinates, first.radius)
        with self._settings.run.phase("prove"):
            claim = RegionClaim(self.loop, self.V, level)
            return certified(claim, replace(proof, splits=self.splits, pieces=pieces))


def lowest_piece(pieces: Sequence[tuple[fmpq | None, Proof]]) -> tuple[fmpq | None, Proof]:
    return min(pieces, key=lambda piece: (piece[0] is None, piece[0] or 0))
