"""The rate of a large complex matrix product on one core: the yardstick for dafmm's own product."""
import timeit

import numpy as np

from .peer import processor, unhindered

SIZE = 1200


def rate_in_this_process() -> float:
    a = np.full((SIZE, SIZE), 1 + 1j)
    return 8e-9 * SIZE**3 / min(timeit.repeat(lambda: a @ a, number=1, repeat=4))


def zgemm_rate() -> tuple[float, str]:
    """GFlop/s, and a phrase that also says what ran."""
    rate, kernel = unhindered(rate_in_this_process)
    return rate, f"zgemm: {rate:.1f} GFlop/s with {kernel}, on one core of {processor()}"
