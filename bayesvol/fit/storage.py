"""The file of a fit: netCDF in ArviZ's layout, with the rest as JSON in one attribute. docs/files.md has the format."""

import datetime
import hashlib
import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesvol.data.atomic import atomic_path
from bayesvol.data.series import Data, Sample
from bayesvol.errors import InputError
from bayesvol.fit import groups
from bayesvol.models.registry import model_from_dict, model_to_dict

FORMAT = 1
_PLAIN_FIELDS = ("method", "problems", "on_bound", "details", "versions")


def write(fit: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    """Write the fields of a fit."""
    model, sample, covariance = fit["model"], fit["sample"], fit["own_covariance"]
    made = groups.basic(model, sample, fit["draws"], fit["statistics"])
    if sample.history is not None:
        made["constant_data"] = groups.by_date("history", sample.history)
    record = {name: fit[name] for name in _PLAIN_FIELDS} | {
        "model": model_to_dict(model),
        "n_fitted": sample.n_fitted,
        "data": _describe(sample.data),
        "history": None if sample.history is None else _describe(sample.history),
        "own_covariance": None if covariance is None else covariance.tolist(),
    }
    text = json.dumps(record, default=_plain)
    attrs = {"bayesvol_format": FORMAT, "bayesvol_fit": text, "bayesvol_checksum": _checksum(text, made)}
    # In memory first: HDF5 does not survive a full disk, and plain writes report one.
    buffer = io.BytesIO()
    encoded = {name: _dates_as_numbers(group) for name, group in made.items()}
    xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **encoded}).to_netcdf(buffer, engine="h5netcdf")
    with atomic_path(path) as temporary:
        Path(temporary).write_bytes(buffer.getvalue())


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read the fields of a fit."""
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}. Pass the path that fit.save wrote to.")
    damaged = f"{path} is damaged, or is not a fit that bayesvol saved. Restore it from a copy, or fit again."
    try:
        with xr.open_datatree(
            Path(path), engine="h5netcdf", decode_times=False, decode_timedelta=False
        ) as tree:
            attrs = dict(tree.attrs)
            version = int(attrs["bayesvol_format"])
            made = {name: node.to_dataset().load() for name, node in tree.children.items()}
    except PermissionError:
        raise
    except Exception as error:  # HDF5 reports damage in many ways
        raise InputError(damaged) from error
    if version > FORMAT:
        raise InputError(
            f"{path} has format {version}, and this bayesvol reads up to {FORMAT}. Upgrade bayesvol."
        )
    text = str(attrs.get("bayesvol_fit"))
    if attrs.get("bayesvol_checksum") != _checksum(text, made):
        raise InputError(damaged)

    record = json.loads(text)
    model = model_from_dict(record["model"])
    posterior = made["posterior"]
    draws = np.concatenate(
        [np.atleast_3d(posterior[name].to_numpy()) for name in model.layout.names], axis=-1
    )
    history = record["history"] and _rebuild(record["history"], made["constant_data"]["history"])
    return {name: record[name] for name in _PLAIN_FIELDS} | {
        "model": model,
        "sample": Sample(
            _rebuild(record["data"], made["observed_data"][model.kind]), history, record["n_fitted"]
        ),
        "draws": draws,
        "problems": tuple(record["problems"]),
        "statistics": {name: x.to_numpy() for name, x in made.get("sample_stats", xr.Dataset()).items()},
        "own_covariance": None if record["own_covariance"] is None else np.array(record["own_covariance"]),
    }


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


def _checksum(text: str, made: Mapping[str, xr.Dataset]) -> str:
    digest = hashlib.sha256(text.encode())
    for group in sorted({"posterior", "sample_stats", "observed_data", "constant_data"} & set(made)):
        for name in sorted(map(str, made[group].data_vars)):
            digest.update(name.encode() + np.ascontiguousarray(made[group][name], "<f8").tobytes())
        if "date" in made[group].coords:
            dates = made[group]["date"].to_numpy()
            numeric = dates.dtype.kind in "iufM"
            digest.update(
                dates.astype("<f8" if dates.dtype.kind == "f" else "<i8").tobytes()
                if numeric
                else "\0".join(dates).encode()
            )
    return digest.hexdigest()


def _dates_as_numbers(group: xr.Dataset) -> xr.Dataset:
    """Write dates as whole numbers in their own unit, which loses nothing and which xarray reads as dates."""
    if "date" not in group.coords or group["date"].dtype.kind != "M":
        return group
    unit = {"s": "", "ms": "milli", "us": "micro", "ns": "nano"}[np.datetime_data(group["date"].dtype)[0]]
    attrs = {"units": f"{unit}seconds since 1970-01-01", "calendar": "proleptic_gregorian"}
    return group.assign_coords(date=("date", group["date"].to_numpy().astype("int64"), attrs))


def _describe(data: Data) -> dict[str, Any]:
    index = data.index
    described: dict[str, Any] = {
        "index_name": index.name,
        "names": list(data.columns) if data.ndim == 2 else [data.name],
    }
    if isinstance(index, pd.PeriodIndex):
        return described | {"index": "period", "unit": index.to_timestamp().unit, "freq": index.freqstr}
    if isinstance(index, pd.DatetimeIndex):
        # A frequency with its own holidays has no name that would bring it back.
        freq = (
            index.freqstr
            if index.freq is not None and index.freq == pd.tseries.frequencies.to_offset(index.freqstr)
            else None
        )
        return described | {"index": "dates", "unit": index.unit, "freq": freq, "zone": _zone(index)}
    return described | {"index": "range" if isinstance(index, pd.RangeIndex) else "plain"}


def _zone(index: pd.DatetimeIndex) -> str | float | None:
    """A zone's name, or else its offset in seconds."""
    if index.tz is None:
        return None
    name = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None)
    if name is None and "zoneinfo/" in str(getattr(index.tz, "_filename", "")):
        name = index.tz._filename.rpartition("zoneinfo/")[2]  # dateutil's zones know only their file
    return name or index[-1].utcoffset().total_seconds()


def _rebuild(described: Mapping[str, Any], stored: xr.DataArray) -> Data:
    labels, kind = stored["date"].to_numpy(), described["index"]
    if kind in ("dates", "period"):
        index = pd.DatetimeIndex(labels.astype(f"datetime64[{described['unit']}]"))
        if (zone := described.get("zone")) is not None:
            zone = zone if isinstance(zone, str) else datetime.timezone(datetime.timedelta(seconds=zone))
            index = index.tz_localize("UTC").tz_convert(zone)
        index = (
            index.to_period(described["freq"])
            if kind == "period"
            else pd.DatetimeIndex(index, freq=described["freq"])
        )
    elif kind == "range":
        index = pd.RangeIndex(labels[0], labels[-1] + 1, labels[1] - labels[0] if len(labels) > 1 else 1)
    else:
        index = pd.Index(labels.tolist())
    index_name, *names = (
        tuple(x) if isinstance(x, list) else x for x in [described["index_name"], *described["names"]]
    )
    index = index.rename(index_name)
    values = stored.to_numpy()
    return pd.DataFrame(values, index, names) if values.ndim == 2 else pd.Series(values, index, name=names[0])
