"""Reading files

Time and memory of `bv.read_series` against the number of rows, and its time against pandas.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Row, duration, run_python

_SIZES = (250_000, 1_000_000)
_MOST_GROWTH = 5.0  # four times the rows, and some room for noise
_GERMAN = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}
_STYLES: dict[str, dict[str, str]] = {"plain CSV": {}, "German CSV": _GERMAN}
_TIMED = """
import time
import pandas as pd
from bayesvol.data.reading import read_series
began = time.process_time()
assert len({call}) == {rows}
print(time.process_time() - began)
"""


def _write(path: Path, rows: int, style: dict[str, str]) -> None:
    close = (1000 * np.exp(np.random.default_rng(1).normal(0, 1e-4, rows).cumsum())).round(2)
    times = pd.date_range("2020-01-13", periods=rows, freq="min", name="Date")
    frame = pd.DataFrame({"Open": close, "Close": close, "Volume": 100}, times)
    frame.to_parquet(path) if path.suffix == ".parquet" else frame.to_csv(path, **style)


def _measure(call: str, rows: int) -> tuple[float, float]:
    runs = [run_python(_TIMED.format(call=call, rows=rows))]
    if rows > 100 and float(runs[0].output) < 1:  # short times are noisy
        runs += [run_python(_TIMED.format(call=call, rows=rows)) for _ in range(4)]
    return min(float(process.output) for process in runs), runs[0].peak_gb


def run() -> list[Row]:
    """Measure each kind of file at two sizes. Memory is the peak above that of reading 100 rows."""
    table = []
    with tempfile.TemporaryDirectory() as folder:
        for name, style in {**_STYLES, "Parquet": {}}.items():
            path = Path(folder) / ("prices.parquet" if name == "Parquet" else "prices.csv")
            results = []
            for rows in (100, *_SIZES):
                _write(path, rows, style)
                results.append(_measure(f"read_series({str(path)!r})", rows))
            (_, base), (short, small), (long, large) = results
            time, memory = long / short, (large - base) / (small - base)
            table.append(
                Row(
                    f"Read {name}: 1,000,000 rows against 250,000",
                    f"{time:.1f}× the time ({duration(long)}), {memory:.1f}× the memory ({large - base:.2f} GB)",
                    f"in proportion (under {_MOST_GROWTH:g}×)",
                    max(time, memory) < _MOST_GROWTH,
                )
            )
            if name in _STYLES:
                peer, _ = _measure(f"pd.read_csv({str(path)!r}, index_col=0, parse_dates=True, **{style})", rows)
                table.append(
                    Row(
                        f"Read {name}: against pandas.read_csv told the format",
                        f"{long / peer:.1f}× its time",
                    )
                )
    return table
