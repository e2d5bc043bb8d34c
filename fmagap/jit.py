"""The one Numba wrapper of the package, and where compiled kernels are kept."""

import functools
import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger("fmagap")

_settings: Any = numba.config  # its attributes are made at run time

_PACKAGE = Path(__file__).parent
_USES_KERNELS = re.compile(rb"^from \S*jit import|^from numba|NamedTuple", re.MULTILINE)


def _source_digest() -> str:
    """Numba misses a change to a callee in another file, so any change gets a new cache."""
    digest = hashlib.sha256(f"{numba.__version__} {_settings.BOUNDSCHECK} {_PACKAGE}".encode())
    for path in sorted(_PACKAGE.rglob("*.py")):
        source = path.read_bytes()
        if _USES_KERNELS.search(source) or path.name == "alphabet.py":
            digest.update(source)
    return digest.hexdigest()[:16]


def _cache_roots() -> Iterator[Path]:
    if _settings.CACHE_DIR:
        yield Path(_settings.CACHE_DIR) / "fmagap"
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if user_cache.is_absolute():
        yield user_cache / "fmagap"
    yield Path(tempfile.gettempdir()) / f"fmagap-kernels-{os.getuid()}"


@functools.cache
def cache_folder() -> Path | None:
    """The first folder that this user owns and can write, since its contents are run as code."""
    name = _source_digest()
    for root in _cache_roots():
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root.stat().st_uid == os.getuid():
                (root / name).mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=root / name).close()
                return root / name
        except OSError:
            continue
    return None


def _compile(function: Function, **options: Any) -> Function:
    folder = cache_folder()
    users_setting = _settings.CACHE_DIR
    _settings.CACHE_DIR = str(folder or "")
    try:
        compiler = numba.njit(nogil=True, error_model="numpy", cache=folder is not None, **options)
        return cast(Function, compiler(function))
    finally:
        _settings.CACHE_DIR = users_setting


def kernel(function: Function) -> Function:
    """Compile a hot loop. It cannot allocate: that spares it all reference counting."""
    return _compile(function, _nrt=False)


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it. Python cannot call it."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(error_model="numpy", forceinline=True, **options)(function))


def pin(compiled: Function, *example: Any) -> Function:
    """The kernel for arguments of exactly these types, which Numba then no longer checks."""
    return cast(Function, cast(Any, compiled).compile(tuple(map(numba.typeof, example))))


class _FirstCompilation(event.Listener):
    """Says once why the program pauses."""

    announced = False

    def on_start(self, started: event.Event) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith("fmagap"):
            self.announced = True
            log.info("compiling kernels; each is compiled only once")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _FirstCompilation())
