"""The options of reading, and the small summaries that staging a file leaves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

from ..cohort import Contig

MAX_PLOIDY = 255


class Scratch(Protocol):
    """Where staged blobs wait. Keys are the caller's prefix, then digits, letters and dashes."""

    def put(self, key: str, data: bytes) -> None: ...

    def get(self, key: str) -> bytes: ...


class MemoryScratch:
    def __init__(self) -> None:
        self.blobs: dict[str, bytes] = {}

    def put(self, key: str, data: bytes) -> None:
        self.blobs[key] = data

    def get(self, key: str) -> bytes:
        return self.blobs[key]


@dataclass(frozen=True)
class Options:
    """What to take from the inputs, and how strictly."""

    samples: Sequence[str] | None = None  # None for all; the files' order is kept either way
    contigs: Sequence[str] | None = None  # by the FASTA's names; its order is kept
    ploidy: Sequence[tuple[str, str, int]] = ()  # sample, contig, ploidy
    strict: bool = False
    pass_only: bool = False
    skip_ref_mismatches: bool = False
    reference_name: str = "REF"


@dataclass(frozen=True)
class StagedReference:
    """A FASTA. The chosen contigs' letters are staged end to end, a separator after each."""

    key: str
    contigs: list[Contig]  # all of the file's, chosen or not
    offsets: dict[str, int]  # of the chosen contigs, among the staged letters
    digests: dict[str, str]  # of each chosen contig's letters
    digest: str  # of the chosen contigs' names and letters

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"contigs": [[contig.name, contig.length] for contig in self.contigs]}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "StagedReference":
        return replace(cls(**fields), contigs=[Contig(*row) for row in fields["contigs"]])


class CalledContig(NamedTuple):
    """A contig on which a file has records."""

    name: str
    declared_length: int  # from the header, or 0
    first: int  # the lowest POS
    last: int  # the highest
    ploidy: int  # its entry in `StagedCalls.ploidies`
    blocks: list[int]  # those that hold its records


@dataclass(frozen=True)
class StagedCalls:
    """A VCF, or the rows of an aligned FASTA after the first (`aligned`)."""

    path: str
    key: str
    samples: list[str]  # all of the file's, chosen or not
    contigs: list[CalledContig]
    ploidies: list[str]  # the distinct ones: a byte for each sample, in hex, and 0 for no call
    digest: str  # of all that was staged
    aligned: bool = False

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"contigs": [list(contig) for contig in self.contigs]}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "StagedCalls":
        return replace(cls(**fields), contigs=[CalledContig(*row) for row in fields["contigs"]])
