"""The points that a limb or a lasso has caught. They are lit, and nothing moves until they are given."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tlsviewer.project.edits.points import give_points, move_points
from tlsviewer.project.history.changes import Proposal
from tlsviewer.project.history.lasso import Prism
from tlsviewer.project.limbs import Limb
from tlsviewer.project.state import ProjectState


@dataclass(frozen=True, eq=False)
class Catch:
    xyz: np.ndarray  # (n, 3): a point for each voxel
    owners: np.ndarray  # (n,), with 0 for no tree
    givers: frozenset[int]  # only the points of these are lit and given
    prism: Prism | None = None  # of a lasso
    sees_ground: bool = False  # of a lasso that was drawn with the ground in sight
    limbs: tuple[tuple[Limb, int], ...] = ()  # each with the steps that it has been grown by
    neighbours: tuple[int, ...] = ()  # the trees that touch it, the likeliest receiver first

    @classmethod
    def of_limbs(cls, limbs: tuple[tuple[Limb, int], ...]) -> "Catch":
        parts = [limb.grown(steps) for limb, steps in limbs]
        trees = [limb.tree for limb, _ in limbs]
        return cls(np.concatenate(parts), np.repeat(trees, list(map(len, parts))), frozenset(trees), limbs=limbs)

    @cached_property
    def lit(self) -> np.ndarray:
        return self.xyz[np.isin(self.owners, list(self.givers))]

    @cached_property
    def counts(self) -> dict[int, int]:
        """The voxels of each owner: the tree with most first, and no tree last."""
        numbers, counts = np.unique(self.owners, return_counts=True)
        return {int(numbers[row]): int(counts[row]) for row in np.lexsort((-counts, numbers == 0))}

    def toggled(self, giver: int) -> "Catch":
        return replace(self, givers=self.givers ^ {giver})

    def gift(self, state: ProjectState, to: int | None) -> Proposal:
        if self.prism:
            return move_points(state, self.prism, to, sorted(self.givers))
        return give_points(state, self.xyz, to)

    def receiver(self, chosen: int | None) -> int | None:
        """The tree that Enter gives to: the chosen one, unless that gives itself."""
        return next((n for n in (chosen, *self.neighbours) if n and self.givers != {n}), None) if self.givers else None
