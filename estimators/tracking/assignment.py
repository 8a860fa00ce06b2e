"""The assignment problem, for a handful of targets.

SciPy solves it too, but importing its optimisers would add half a second to every start.
"""

import math
from collections.abc import Sequence


def cheapest_pairs(costs: Sequence[Sequence[float]]) -> list[tuple[int, int]]:
    """As many (row, column) as can be, none sharing either, at the least total of finite costs."""
    # Nearly always, each has a favourite of its own.
    pairs = [(row, each.index(min(each))) for row, each in enumerate(costs)]
    if len({column for _, column in pairs}) == len(pairs):
        return pairs
    if len(costs) > len(costs[0]):
        return sorted((row, column) for column, row in cheapest_pairs([*zip(*costs, strict=True)]))
    owners: dict[int, int] = {}
    prices = [0.0] * len(costs[0])
    for row in range(len(costs)):
        _seat(costs, row, owners, prices)
    return sorted((row, column) for column, row in owners.items())


def _seat(
    costs: Sequence[Sequence[float]], row: int, owners: dict[int, int], prices: list[float]
) -> None:
    """Give `row` a column by the cheapest chain of moves, found as Dijkstra would.

    The prices keep each seated row's own column its cheapest, so no move costs less than nothing.
    """
    distances = dict.fromkeys(range(len(prices)), math.inf)
    reached: dict[int, float] = {}
    came_from: dict[int, int | None] = {}
    mover, left, so_far = row, None, 0.0
    while True:
        for column in distances:
            if (distance := so_far + costs[mover][column] + prices[column]) < distances[column]:
                distances[column], came_from[column] = distance, left
        left = min(distances, key=distances.__getitem__)
        reached[left] = distances.pop(left)
        if left not in owners:
            break
        mover = owners[left]
        so_far = reached[left] - costs[mover][left] - prices[left]
    for column, distance in reached.items():
        prices[column] += reached[left] - distance
    while (before := came_from[left]) is not None:
        owners[left], left = owners[before], before
    owners[left] = row
