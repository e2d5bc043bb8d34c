"""The options of a build and its cluster, from a TOML file and from keywords."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral
from pathlib import Path
from typing import Any

from fmagap.errors import InputError, unknown_name
from fmagap.units import parse_bytes

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Settings:
    # [build]
    samples: Sequence[str] | None = None
    contigs: Sequence[str] | None = None
    ploidy: PathLike | None = None  # a file of sample, contig and ploidy
    strict: bool = False
    pass_only: bool = False
    skip_ref_mismatches: bool = False
    reference_name: str = "REF"
    sample_rate: int = 32
    batch_size: int = 500
    # [cluster]
    workers: int | None = None  # tasks at once on this machine, or SLURM jobs
    memory_limit: int | None = None  # bytes for all the tasks on this machine, or on one worker
    scheduler: str | None = None
    worker_timeout: int = 60  # seconds to wait while a cluster has no worker
    slurm: Mapping[str, Any] | None = None  # keywords of dask_jobqueue.SLURMCluster

    def override(self, options: Mapping[str, Any]) -> "Settings":
        """These settings with each option that is not None in place of its value."""
        names = [field.name for field in fields(self)]
        for name in options.keys() - set(names):
            raise unknown_name("option", name, names, "fmagap")
        given = {name: value for name, value in options.items() if value is not None}
        return replace(self, **{name: _checked(name, value) for name, value in given.items()})

    def remembered(self) -> dict[str, Any]:
        """What the manifest keeps for `add`. The samples and the ploidy file name people."""
        kept = ("sample_rate", "batch_size", "strict", "pass_only", "skip_ref_mismatches")
        contigs = sorted(set(self.contigs)) if self.contigs else None
        return {name: getattr(self, name) for name in kept} | {"contigs": contigs}


CLUSTER_KEYS = ("workers", "memory_limit", "scheduler", "worker_timeout", "slurm")
BUILD_KEYS = tuple(field.name for field in fields(Settings) if field.name not in CLUSTER_KEYS)

_HIGHEST = {"sample_rate": 2**16, "batch_size": 2**31, "workers": 10_000, "worker_timeout": 2**31}


def load_config(path: PathLike) -> dict[str, Any]:
    """The checked options of a TOML file, as keywords of `build`."""
    try:
        text = Path(path).read_bytes()
        utf16 = text.startswith((b"\xff\xfe", b"\xfe\xff"))
        options = _flatten(tomllib.loads(text.decode("utf-16" if utf16 else "utf-8-sig")))
        Settings().override(options)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if "ploidy" in options:
        options["ploidy"] = Path(path).parent / options["ploidy"]
    return options


def resolve(config: PathLike | None, options: Mapping[str, Any]) -> Settings:
    """The defaults, overridden by the file, overridden by the keywords."""
    return Settings().override(load_config(config) if config else {}).override(options)


def _flatten(document: Mapping[str, Any]) -> dict[str, Any]:
    sections = {"build": BUILD_KEYS, "cluster": CLUSTER_KEYS}
    home = {key: section for section, keys in sections.items() for key in keys}
    options = {}
    for section, table in document.items():
        if section in home:
            raise InputError(f"{section!r} belongs under [{home[section]}]")
        if section not in sections or not isinstance(table, dict):
            raise InputError(f"unknown key {section!r}; the sections are [build] and [cluster]")
        for key, value in table.items():
            if key not in home:
                raise unknown_name("key", key, sections[section], f"[{section}]")
            if home[key] != section:
                raise InputError(f"{key!r} belongs under [{home[key]}]")
            options[key] = value
    return options


def _checked(name: str, value: Any) -> Any:
    def require(condition: bool, expected: str) -> None:
        if not condition:
            raise InputError(f"{name} must be {expected}, not {value!r}")

    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if name in _HIGHEST:
        require(whole and 1 <= value <= _HIGHEST[name], f"a number from 1 to {_HIGHEST[name]:,}")
        return int(value)
    if name == "memory_limit":
        require(isinstance(value, str) or (whole and value > 0), 'a size such as "8GB"')
        return int(value) if whole else parse_bytes(value)
    if name in ("samples", "contigs"):
        names = as_names(value)
        require(bool(names) and all(isinstance(name, str) for name in names), "a list of names")
        return names
    if name == "ploidy":
        require(isinstance(value, str | os.PathLike), "a path")
    elif name == "slurm":
        require(isinstance(value, Mapping), "a table")
    elif name in ("reference_name", "scheduler"):
        require(isinstance(value, str) and bool(value) and value.isprintable(), "some text")
    else:
        require(isinstance(value, bool), "true or false")
    return value


def as_names(value: Any) -> tuple[Any, ...]:
    """A lone name or path counts as a list of one."""
    lone = isinstance(value, str | os.PathLike) or not hasattr(value, "__iter__")
    return (value,) if lone else tuple(value)
