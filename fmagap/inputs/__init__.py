"""FASTA, VCF and aligned FASTA in; texts and edits out.

Each file is first *staged*: read once, and cut into compact blobs in a `Scratch`. `survey` joins
the summaries into a `Cohort`. A shard's task then reads only its own blobs, with `read_text` and
`read_edits`.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .aligned import stage_alignment as stage_alignment
    from .edits import keep_haplotypes as keep_haplotypes
    from .edits import merge_edits as merge_edits
    from .files import open_text as open_text
    from .haplotypes import read_edits as read_edits
    from .lists import read_names as read_names
    from .lists import read_ploidy as read_ploidy
    from .reference import read_text as read_text
    from .reference import stage_reference as stage_reference
    from .roster import Cohort as Cohort
    from .roster import survey as survey
    from .skips import Skips as Skips
    from .staged import MemoryScratch as MemoryScratch
    from .staged import Options as Options
    from .staged import Scratch as Scratch
    from .staged import StagedCalls as StagedCalls
    from .staged import StagedReference as StagedReference
    from .vcf import stage_calls as stage_calls
    from .warmup import compile_kernels as compile_kernels

# Imported on first use, so that reading a list of names does not load Numba.
_MODULE_OF = {
    "Cohort": "roster",
    "MemoryScratch": "staged",
    "Options": "staged",
    "Scratch": "staged",
    "Skips": "skips",
    "StagedCalls": "staged",
    "StagedReference": "staged",
    "compile_kernels": "warmup",
    "keep_haplotypes": "edits",
    "merge_edits": "edits",
    "open_text": "files",
    "read_edits": "haplotypes",
    "read_names": "lists",
    "read_ploidy": "lists",
    "read_text": "reference",
    "stage_alignment": "aligned",
    "stage_calls": "vcf",
    "stage_reference": "reference",
    "survey": "roster",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULE_OF[name]}", __name__), name)
