"""A BCF as VCF text, through htslib, so that one parser gives every form its meaning."""

import contextlib
import os
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor

from ..errors import InputError
from .files import CHUNK_BYTES, FilePath, shown_path


def bcf_as_text(path: FilePath, chunks: Iterator[bytes]) -> Generator[bytes, None, None]:
    """htslib gets the inflated bytes through a pipe, so it never looks for an index."""
    reading, writing = os.pipe()
    fault = None
    with ThreadPoolExecutor(1) as thread:
        feeding = thread.submit(_feed, chunks, writing)
        try:
            yield from _records_as_text(reading)
        except (OSError, ValueError, NotImplementedError) as error:
            fault = InputError(f"{shown_path(path)} is cut off or corrupt: {error}")
        finally:
            os.close(reading)
        feeding.result()
    if fault:
        raise fault


def _feed(chunks: Iterator[bytes], descriptor: int) -> None:
    with contextlib.suppress(BrokenPipeError), open(descriptor, "wb") as pipe:
        for chunk in chunks:
            pipe.write(chunk)


def _records_as_text(descriptor: int) -> Iterator[bytes]:
    import pysam

    verbosity = pysam.set_verbosity(0)
    try:
        with pysam.VariantFile(descriptor) as records:
            lines, size = [str(records.header)], 0
            for record in records:
                lines.append(str(record))
                size += len(lines[-1])
                if size >= CHUNK_BYTES:
                    yield "".join(lines).encode()
                    lines, size = [], 0
            yield "".join(lines).encode()
    finally:
        pysam.set_verbosity(verbosity)
