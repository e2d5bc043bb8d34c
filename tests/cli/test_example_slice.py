"""Real people, against programs that share no code with ours."""

import gzip
import random
import subprocess
from collections import Counter

import numpy as np
import pysam
import pytest
from shell import (
    CALLS,
    MASKED,
    PROGRAM,
    RARE,
    REFERENCE,
    parse_fasta,
    parse_tsv,
    reverse_complement,
    rows,
    run,
    tool,
    write_fasta,
)

import fmagap

SOME_SAMPLES = ["REF", "HG00096", "HG00102", "HG00107"]


@pytest.fixture(scope="module")
def patterns(consensus, tmp_path_factory):
    """Pieces of haplotypes from either strand, a repeat, a palindrome and an absent one."""
    rng = random.Random(1)
    chosen = {"rare": RARE, "alu": "GGCTCACGCCTGTAATCCCAGCAC", "palindrome": "TTTTTAATTAAAAA"}
    chosen |= {"absent": "ACGCGTATCGCGATACGCGTAC", "edge": "A" + consensus["REF#0#20"][:19]}
    for record in rng.sample(list(pysam.VariantFile(CALLS)), 12):
        bases = consensus[f"{rng.choice(SOME_SAMPLES[1:])}#1#20"][record.start - MASKED :][:20]
        chosen[f"at{record.pos}"] = rng.choice([bases, reverse_complement(bases)])
    return write_fasta(tmp_path_factory.mktemp("patterns") / "patterns.fa", chosen)


def some_of(consensus):
    return {name: bases for name, bases in consensus.items() if name.split("#")[0] in SOME_SAMPLES}


def test_every_haplotype_equals_bcftools_consensus(example_index, consensus, tmp_path):
    fasta = tmp_path / "all.fa"
    with fasta.open("wb") as output:
        subprocess.run([*PROGRAM, "extract", example_index, "--all"], stdout=output, check=True)
    expected = iter(consensus.items())
    for record, (name, bases) in zip(pysam.FastxFile(str(fasta)), expected, strict=True):
        same = record.sequence == "N" * MASKED + bases
        assert record.name == name and same, name
    fasta.unlink()


def kmer_codes(bases):
    """Each 32-mer as one integer."""
    codes = np.frombuffer(bases.encode(), np.uint8).astype(np.uint64) >> 1 & 3
    for width in (1, 2, 4, 8, 16):
        codes = codes[:-width] << 2 * width | codes[width:]
    return codes


def test_a_window_over_every_edit_has_the_hits_of_a_scan(example_index, consensus):
    texts, windows, shifts = list(consensus.values()), set(), np.zeros(len(consensus), int)
    for record in pysam.VariantFile(CALLS):
        starts = (record.start - MASKED + shifts - 15).clip(0, [len(t) - 32 for t in texts])
        own = {text[start : start + 32] for text, start in zip(texts, starts, strict=True)}
        alleles = [0, *(allele for call in record.samples.values() for allele in call["GT"])]
        shifts += np.array([len(allele) - len(record.ref) for allele in record.alleles])[alleles]
        windows |= own
    patterns = sorted(windows, key=lambda window: kmer_codes(window)[0])
    wanted = np.concatenate(list(map(kmer_codes, patterns)))
    expected = []
    for haplotype, text in enumerate(texts):
        codes = kmer_codes(text)
        starts = np.flatnonzero(np.isin(codes & 0xFFFFF, wanted & 0xFFFFF, kind="table"))
        starts = starts[np.isin(codes[starts], wanted)]
        numbers = np.searchsorted(wanted, codes[starts])
        expected.append(numbers << 40 | haplotype << 24 | starts + MASKED)
    with fmagap.open(example_index) as index:
        hits = index.locate(patterns, both_strands=False)
    found = hits.pattern << 40 | hits.haplotype_id.astype(np.int64) << 24 | hits.start
    assert len(patterns) > 1000
    np.testing.assert_array_equal(np.sort(found), np.sort(np.concatenate(expected)))


@pytest.mark.parametrize("mismatches", [0, 1, 3])
def test_hits_and_counts_agree_with_seqkit(
    example_index, consensus, patterns, tmp_path, mismatches
):
    # With mismatches, seqkit indexes each haplotype in turn, which is slow.
    sequences = some_of(consensus) if mismatches else consensus
    options = ["-f", patterns, "-m", mismatches]
    fasta = write_fasta(tmp_path / "haplotypes.fa", sequences)
    expected = [
        (
            *(hit["patternName"], hit["seqID"], hit["strand"]),
            *(int(hit["start"]) + MASKED, int(hit["end"]) + MASKED),
            sum(a != b for a, b in zip(hit["pattern"], hit["matched"], strict=True)),
        )
        for hit in parse_tsv(tool("seqkit", "locate", *options, fasta))
    ]
    options += ["--samples", ",".join(SOME_SAMPLES)] if mismatches else []
    found = [
        (
            *(hit["pattern"], hit["sequence"], hit["strand"]),
            *(int(hit["start"]), int(hit["end"]), int(hit["mismatches"])),
        )
        for hit in rows("locate", example_index, *options)
    ]
    assert sorted(found) == sorted(expected)
    assert max(hit[-1] for hit in found) == mismatches
    counts = {
        row["pattern"]: int(row["occurrences"]) for row in rows("count", example_index, *options)
    }
    assert Counter(counts) == Counter(hit[0] for hit in expected)
    assert list(counts) == list(parse_fasta(patterns.read_text()))


def test_a_rare_allele_has_the_carriers_that_the_vcf_gives(example_index):
    (record,) = (record for record in pysam.VariantFile(CALLS) if record.id == "rs149071029")
    carriers = [
        f"{sample}#{number}"
        for sample, call in record.samples.items()
        for number, allele in enumerate(call["GT"], 1)
        if allele
    ]
    assert run("locate", example_index, RARE, "--by-locus").stdout == (
        "pattern\tcontig\tref_start\tref_end\tstrand\tmismatches\tin_reference\thaplotypes\t"
        f"carriers\n{RARE}\t20\t1004143\t1004167\t+\t0\tfalse\t8\t{','.join(carriers)}\n"
    )
    (matrix,) = rows("count", example_index, RARE, "--by-sample")
    dosages = {sample: str(sum(call["GT"])) for sample, call in record.samples.items()}
    assert list(matrix.items()) == [("pattern", RARE), *dosages.items()]


@pytest.mark.parametrize("by_locus", [False, True])
def test_bedtools_finds_each_pattern_where_the_bed_says(
    example_index, patterns, tmp_path, by_locus
):
    samples = ["--samples", "REF" if by_locus else ",".join(SOME_SAMPLES)]
    fasta, bed = tmp_path / "genomes.fa", tmp_path / "hits.bed"
    if by_locus:
        fasta.write_bytes(gzip.decompress(REFERENCE.read_bytes()))
    else:
        fasta.write_text(run("extract", example_index, "--all", *samples).stdout)
    options = ["-f", patterns, "--format", "bed", *samples, *["--by-locus"] * by_locus]
    bed.write_text(run("locate", example_index, *options).stdout)
    spelled = parse_fasta(patterns.read_text())
    lines = [line.split("\t") for line in bed.read_text().splitlines()]
    found = tool("bedtools", "getfasta", "-fi", fasta, "-bed", bed, "-s", "-tab")
    assert found.split()[1::2] == [spelled[line[3]] for line in lines]
    assert {line[5] for line in lines} == {"+", "-"}


def test_samtools_reads_our_fasta_and_our_regions(example_index, tmp_path):
    fasta = tmp_path / "person.fa"
    fasta.write_text(run("extract", example_index, "--all", "--samples", "HG00096").stdout)
    spans = ["", ":1-1", ":999,990-1,000,109", ":1100000-1100060", ":1199000", ":1199000-"]
    regions = [f"HG00096#2#20{span}" for span in spans]
    same = run("extract", example_index, *regions).stdout == tool(
        "samtools", "faidx", fasta, *regions
    )
    assert same


def test_a_reference_region_of_every_haplotype(example_index, consensus, tmp_path):
    region = ["extract", example_index, "--reference-region", "20:1000001-1200000"]
    stretches = parse_fasta(run(*region, "--samples", ",".join(SOME_SAMPLES)).stdout)
    assert stretches == {
        f"{name}:{MASKED + 1}-{MASKED + len(bases)}": bases
        for name, bases in some_of(consensus).items()
    }


def test_distinct_stretches_group_their_carriers(example_index, tmp_path):
    region = ["extract", example_index, "--reference-region", "20:1004101-1006000"]
    (_, reference), *others = parse_fasta(run(*region).stdout).items()
    expected = {reference: []}
    for title, bases in others:
        expected.setdefault(bases, []).append(title.rpartition("#")[0])
    fasta = tmp_path / "distinct.fa"
    fasta.write_text(run(*region, "--distinct").stdout)
    distinct = parse_fasta(fasta.read_text())
    assert list(distinct.values()) == list(expected)
    assert 2 < len(distinct) < len(others)
    for header, bases in distinct.items():
        title, *facts = header.split(" ")
        assert facts == [
            f"in_reference={str(bases == reference).lower()}",
            f"haplotypes={len(expected[bases])}",
            f"carriers={','.join(expected[bases])}",
        ]
        assert parse_fasta(run("extract", example_index, title).stdout) == {title: bases}
    assert parse_fasta(tool("samtools", "faidx", fasta, f"{{{title}}}")).popitem()[1] == bases
