"""What the VCF kernels take and give."""

from typing import NamedTuple

import numpy as np

# One row for each ALT, and two more for a record with missing or unphased calls.
ALLELE = np.dtype(
    [
        ("position", "i8"),  # POS
        ("ref_at", "i8"),  # in the letters
        ("alt_at", "i8"),
        ("ref_length", "i4"),
        ("alt_length", "i4"),
        ("span", "i4"),  # the reference bases that it consumes
        ("kind", "i4"),
        ("contig", "i4"),
        ("source", "i4"),  # the file's number, once files are joined
    ]
)
NO_CHANGE, SPELLED, DELETION, DELETION_WITHOUT_LENGTH, SYMBOLIC, MISSING, UNPHASED = range(7)

# How parsing ends.
DONE, WIDER, FEW_COLUMNS, MANY_COLUMNS, BAD_POS, BAD_REF, BAD_ALT = range(7)
BAD_INFO, BAD_GENOTYPE, UNKNOWN_ALLELE = range(7, 10)


class Lines(NamedTuple):
    """The lines of a piece of text. All int64 but the text."""

    text: np.ndarray
    starts: np.ndarray
    ends: np.ndarray  # without trailing blanks
    name_ends: np.ndarray  # where CHROM ends; 0 if it is the same as in the line before
    alts: np.ndarray  # how many; 1 for `.`


class Parsed(NamedTuple):
    """Allele k of sample s is member `s * stride + k` of a set of carriers."""

    alleles: np.ndarray  # ALLELE
    letters: np.ndarray
    carriers: np.ndarray  # uint64 [allele, word], zeroed
    ploidy: np.ndarray  # uint8 [contig, sample], zeroed
    stride: int
