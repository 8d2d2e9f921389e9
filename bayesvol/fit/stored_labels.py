"""The dates and names of a fit's data, as plain data and back."""

import datetime
import zoneinfo
from collections.abc import Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.data.series import Data
from bayesvol.errors import InputError

_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


def coordinate(index: pd.Index) -> tuple[np.ndarray, dict[str, str]]:
    """The labels for netCDF, with their attributes. Times are whole numbers in their own unit, and in UTC."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index.asi8, {
            "units": f"{_UNITS[index.unit]} since 1970-01-01",
            "calendar": "proleptic_gregorian",
        }
    if isinstance(index, pd.TimedeltaIndex):
        return index.asi8, {"units": _UNITS[index.unit]}
    labels = np.asarray(index)
    return (labels if labels.dtype.kind in "iuf" else as_text(index)), {}


def as_text(labels: pd.Index) -> np.ndarray:
    """Labels as text that HDF5 takes."""
    texts = [str(x).replace("\0", r"\x00") for x in labels]
    return np.array(texts, dtype=object)


def describe(data: Data) -> dict[str, Any]:
    """What `rebuild` needs beside the values and the `coordinate`."""
    index = data.index
    described = {"index_name": index.name, "names": list(data.columns) if data.ndim == 2 else [data.name]}
    if isinstance(index, pd.PeriodIndex):
        return described | {"index": "period", "unit": index[:1].to_timestamp().unit, "freq": index.freqstr}
    if isinstance(index, pd.DatetimeIndex):
        return described | {
            "index": "dates",
            "unit": index.unit,
            "freq": _frequency(index),
            "zone": _zone(index),
            "zone_library": _zone_library(index.tz),
        }
    if isinstance(index, pd.TimedeltaIndex):
        return described | {"index": "durations", "unit": index.unit, "freq": _frequency(index)}
    if isinstance(index, pd.RangeIndex):
        return described | {"index": "range", "step": index.step}
    return described | {"index": "plain"}


def rebuild(described: Mapping[str, Any], labels: np.ndarray, values: np.ndarray) -> Data:
    """Undo `describe` and `coordinate`."""
    index_name, *names = map(_hashable, [described["index_name"], *described["names"]])
    index = _index(described, labels).set_names([index_name])
    if values.ndim == 2:
        return pd.DataFrame(values, index, pd.Index(names))
    return pd.Series(values, index, name=names[0])


def _hashable(name: Any) -> Any:
    return tuple(map(_hashable, name)) if isinstance(name, list) else name


def _index(described: Mapping[str, Any], labels: np.ndarray) -> pd.Index:
    kind = described["index"]
    if kind == "range":
        return pd.RangeIndex(labels[0], labels[-1] + described["step"], described["step"])
    if kind == "plain":
        return pd.Index(labels.tolist() if labels.dtype.kind == "O" else labels)
    if kind == "durations":
        return pd.TimedeltaIndex(labels.astype(f"timedelta64[{described['unit']}]"), freq=described["freq"])
    index = pd.DatetimeIndex(labels.astype(f"datetime64[{described['unit']}]"))
    if kind == "period":
        return index.to_period(described["freq"])
    if described["zone"] is not None:
        index = index.tz_localize("UTC").tz_convert(_time_zone(described["zone"], described.get("zone_library")))
    try:
        return pd.DatetimeIndex(index, freq=described["freq"])
    except ValueError:  # pandas renames frequencies between versions; the dates are whole without one
        return index


def _frequency(index: pd.Index) -> str | None:
    """The frequency's name, unless that would not bring it back, as with a calendar of holidays."""
    try:
        return index.freqstr if index.freq == pd.tseries.frequencies.to_offset(index.freqstr) else None
    except ValueError:
        return None


def _zone(index: pd.DatetimeIndex) -> str | float | None:
    """A zone's name, or else its last offset in seconds."""
    if index.tz is None:
        return None
    name = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None)
    if name is None and hasattr(index.tz, "_filename"):  # dateutil's zones know only their file
        file = index.tz._filename.rpartition("zoneinfo/")[2]
        name = file if file in zoneinfo.available_timezones() else None
    return name or index[-1].utcoffset().total_seconds()


def _zone_library(zone: datetime.tzinfo | None) -> str | None:
    """Whose class a zone is, unless it is what pandas makes of a name: pytz's before pandas 3, and zoneinfo's since.

    pandas holds the same dates to differ where their zones are of two libraries.
    """
    library = type(zone).__module__.partition(".")[0]
    usual = type(pd.DatetimeTZDtype(tz="Europe/London").tz).__module__.partition(".")[0]
    return library if library in ("zoneinfo", "pytz", "dateutil") and library != usual else None


def _time_zone(zone: str | float, library: str | None) -> datetime.tzinfo:
    if not isinstance(zone, str):
        return datetime.timezone(datetime.timedelta(seconds=zone))
    try:
        known = zoneinfo.ZoneInfo(zone)  # first, since pandas would also take the path of a file for a name
        if library == "zoneinfo":
            return known
        if library == "pytz" and find_spec("pytz"):
            return import_module("pytz").timezone(zone)
        return pd.DatetimeTZDtype(tz=f"dateutil/{zone}" if library == "dateutil" else zone).tz or known
    except KeyError as error:
        raise InputError(f"The time zone {zone!r} is unknown here. Install or upgrade tzdata.") from error
