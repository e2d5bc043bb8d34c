"""Runs the readers as a build does, and spells the haplotypes out."""

import numpy as np

from fmagap import inputs
from fmagap.alignment import contig_starts
from fmagap.alphabet import BYTE_OF_CODE
from fmagap.carriers import unpack, word_count
from fmagap.cohort import haplotype_count, presence

COLUMNS = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"
HEADER = """##fileformat=VCFv4.2
##FILTER=<ID=LowQual,Description="Low quality">
##INFO=<ID=END,Number=1,Type=Integer,Description="End">
##INFO=<ID=SVLEN,Number=A,Type=Integer,Description="Length">
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="Depth">
"""


def fasta_text(contigs):
    return "".join(f">{name}\n{bases}\n" for name, bases in contigs.items())


def vcf_text(samples, records, contigs=None):
    """A record is `CHROM POS REF ALT [KEY=VALUE ...] GT ...`; keys are INFO, FILTER, FORMAT."""
    lines = [f"##contig=<ID={name},length={len(bases)}>" for name, bases in (contigs or {}).items()]
    lines.append("\t".join([COLUMNS, *samples]))
    for record in records:
        contig, position, ref, alt, *rest = record.split()
        fields = {"FILTER": "PASS", "INFO": ".", "FORMAT": "GT"}
        fields |= dict(word.split("=", 1) for word in rest if "=" in word)
        calls = [word for word in rest if "=" not in word]
        lines.append("\t".join([contig, position, ".", ref, alt, ".", *fields.values(), *calls]))
    return HEADER + "".join(line + "\n" for line in lines)


def write(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


class Reading:
    """A FASTA with VCFs, or without any an aligned FASTA."""

    def __init__(self, fasta, *vcfs, existing=(), skip_existing=False, **options):
        self.scratch, options = inputs.MemoryScratch(), inputs.Options(**options)
        if vcfs:
            self.reference = inputs.stage_reference(fasta, self.scratch, "r", options)
            self.calls = [
                inputs.stage_calls(vcf, self.scratch, f"v{number}", options)
                for number, vcf in enumerate(vcfs)
            ]
        else:
            self.reference, calls = inputs.stage_alignment(fasta, self.scratch, "a", options)
            self.calls = [calls]
        known = {"existing": existing, "skip_existing": skip_existing}
        self.cohort = inputs.survey(self.reference.contigs, self.calls, options, **known)
        self.contigs = range(len(self.cohort.contigs))
        self.samples = range(len(self.cohort.samples))
        self.text, self.edits, self.skips = self.shard(self.contigs, self.samples)

    def shard(self, contigs, samples):
        chosen = self.cohort.contigs[contigs.start : contigs.stop]
        text = inputs.read_text(self.scratch, self.reference, chosen)
        edits, skips = inputs.read_edits(self.scratch, self.cohort, text, contigs, samples)
        haplotypes = haplotype_count(self.cohort.samples[samples.start : samples.stop])
        assert_canonical(edits, text, haplotypes)
        return text, edits, skips

    def counts(self):
        return {kind: entry["count"] for kind, entry in self.skips.summary().items()}

    def sequences(self):
        return dict(self.iter_sequences())

    def iter_sequences(self):
        cohort, edits = self.cohort, self.edits
        labels = [f"{cohort.reference_name}#0"]
        labels += [f"{s.name}#{copy + 1}" for s in cohort.samples for copy in range(s.ploidy)]
        text, letters = (BYTE_OF_CODE[c].tobytes().decode() for c in (self.text, edits.letters))
        bounds = contig_starts([contig.length for contig in cohort.contigs])
        carried = unpack(edits.carriers, len(labels))
        present = unpack(presence(cohort.samples, self.contigs), len(labels))
        for number, contig in enumerate(cohort.contigs):
            inside = (edits.starts >= bounds[number]) & (edits.starts < bounds[number + 1])
            assert not carried[inside][:, ~present[number]].any()
            for haplotype in np.flatnonzero(present[number]):
                pieces, at = [], bounds[number]
                for edit in np.flatnonzero(inside & carried[:, haplotype]):
                    assert at <= edits.starts[edit] <= edits.ends[edit] < bounds[number + 1]
                    replacement = letters[edits.offsets[edit] : edits.offsets[edit + 1]]
                    pieces += [text[at : edits.starts[edit]], replacement]
                    at = edits.ends[edit]
                pieces.append(text[at : bounds[number + 1] - 1])
                yield f"{labels[haplotype]}#{contig.name}", "".join(pieces)


def as_tuples(edits):
    """Start, end and replacement of each edit."""
    letters = BYTE_OF_CODE[edits.letters].tobytes().decode().replace("N", "n")
    spelled = [letters[a:b] for a, b in zip(edits.offsets[:-1], edits.offsets[1:], strict=True)]
    return list(zip(edits.starts.tolist(), edits.ends.tolist(), spelled, strict=True))


def assert_canonical(edits, text, haplotypes):
    assert [a.dtype for a in edits] == [np.int64, np.int64, np.int64, np.uint8, np.uint64]
    assert all(a.flags.c_contiguous and a.flags.writeable for a in (text, *edits))
    assert edits.carriers.shape == (len(edits.starts), word_count(haplotypes))
    spelled = as_tuples(edits)
    assert spelled == sorted(set(spelled))
    bases = BYTE_OF_CODE[text].tobytes().decode().replace("N", "n")
    assert all(bases[start:end] != replacement for start, end, replacement in spelled)
    carried = unpack(edits.carriers, 64 * word_count(haplotypes))
    assert carried.any(axis=1).all()
    assert not carried[:, 0].any() and not carried[:, haplotypes:].any()
    same_span = (np.diff(edits.starts) == 0) & (np.diff(edits.ends) == 0)
    if len(spelled):
        firsts = np.flatnonzero(np.concatenate(([True], ~same_span)))
        assert np.add.reduceat(carried, firsts, dtype=np.uint16).max() == 1


def assert_same_edits(one, other):
    for mine, theirs in zip(one, other, strict=True):
        np.testing.assert_array_equal(mine, theirs)


def assert_same_reading(one, other):
    assert one.cohort.contigs == other.cohort.contigs
    assert one.cohort.samples == other.cohort.samples
    assert one.skips == other.skips
    assert_same_edits((one.text, *one.edits), (other.text, *other.edits))
