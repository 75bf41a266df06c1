"""The shapes of the levels."""

import math
from collections.abc import Sequence


def halved(shape: tuple[int, ...], sides: Sequence[float], shortest: int) -> tuple[int, ...]:
    """Halve those axes of `shortest` cells or more whose cells are finest, so that the cells grow squarer."""
    sizes = [side / count if count >= shortest else math.inf for side, count in zip(sides, shape, strict=True)]
    limit = math.sqrt(3) * min(sizes)
    return tuple((count + 1) // 2 if size < limit else count for count, size in zip(shape, sizes, strict=True))
