"""Writes fixtures/stats.json from the published formulas in 50-digit arithmetic."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mpmath as mp
import numpy as np

mp.mp.dps = 50
Number = Any


def xlog(n: Number, ratio: Callable[[], Number]) -> Number:
    return n * mp.log(ratio()) if n > 0 else mp.mpf(0)


def li_ma_ts(on: Number, off: Number, alpha: Number) -> Number:
    """Li & Ma (1983), eq. 17, squared."""
    total = on + off
    return 2 * (
        xlog(on, lambda: (1 + alpha) / alpha * on / total) + xlog(off, lambda: (1 + alpha) * off / total)
    )


def wstat(on: Number, off: Number, alpha: Number, signal: Number) -> Number:
    """-2 ln L from the saturated model, at the best off expectation."""
    c = alpha * (on + off) - (1 + alpha) * signal
    mu_off = (c + mp.sqrt(c * c + 4 * alpha * (1 + alpha) * off * signal)) / (2 * alpha * (1 + alpha))
    mu_on = signal + alpha * mu_off
    return 2 * (mu_on - on + xlog(on, lambda: on / mu_on) + mu_off - off + xlog(off, lambda: off / mu_off))


def bisect(rising: Callable[[Number], Number], level: Number) -> Number:
    low, high = mp.mpf(0), mp.mpf("1e-3")
    while rising(high) < level:
        low, high = high, 2 * high
    for _ in range(80):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < level else (low, middle)
    return low


def single(value: float) -> Number:
    """A value that f32 and f64 both hold exactly."""
    return mp.mpf(float(np.float32(value)))


def excess_row(off: Number, alpha: Number, sigma: Number) -> list[float]:
    excess = bisect(lambda s: li_ma_ts(alpha * off + s, off, alpha), sigma**2)
    return [float(x) for x in (off, alpha, sigma, excess)]


def interval_row(on: Number, off: Number, alpha: Number) -> list[float]:
    best = on - alpha * off
    errn = bisect(lambda d: wstat(on, off, alpha, best - d), 1)
    errp = bisect(lambda d: wstat(on, off, alpha, best + d), 1)
    limit = best + bisect(lambda d: wstat(on, off, alpha, best + d), 4)
    return [float(x) for x in (on, off, alpha, li_ma_ts(on, off, alpha), errn, errp, limit)]


def main() -> None:
    rng = np.random.default_rng(1983)
    corners = [(n, a, s) for n in (0, 1e-9, 1, 1e12) for a in (1e-3, 0.2, 10) for s in (1, 5, 10)]
    spread = zip(
        10 ** rng.uniform(-3, 12, 400), 10 ** rng.uniform(-3, 1, 400), rng.uniform(1, 10, 400), strict=True
    )
    counts = [(n, m, a) for n in (0, 1, 7, 130, 3e4) for m in (0, 1, 40, 1e5) for a in (1 / 64, 0.25, 4)]
    counts += [(2.0**30 + 2**16, 2.0**32, 0.25)]
    tables = {
        "excess": [excess_row(*map(single, row)) for row in [*corners, *spread]],
        "intervals": [interval_row(*map(single, row)) for row in counts],
    }
    text = json.dumps(tables, separators=(",", ":")).replace("],[", "],\n[")
    (Path(__file__).parents[1] / "fixtures/stats.json").write_text(text + "\n")


if __name__ == "__main__":
    main()
