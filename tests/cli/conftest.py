import pysam
import pysam.bcftools
import pytest
from shell import CALLS, REFERENCE, parse_fasta, run


@pytest.fixture(scope="session")
def example_index(tmp_path_factory):
    index = tmp_path_factory.mktemp("example") / "example.fma"
    run("build", REFERENCE, CALLS, "-o", index)
    return index


@pytest.fixture(scope="session")
def consensus(tmp_path_factory):
    """Every sequence of the example by bcftools, without the N that come first."""
    folder = tmp_path_factory.mktemp("consensus")
    calls, fasta = str(folder / "calls.vcf.gz"), folder / "slice.fa"
    (folder / "calls.vcf.gz").write_bytes(CALLS.read_bytes())
    pysam.tabix_index(calls, preset="vcf")
    (record,) = pysam.FastxFile(str(REFERENCE))
    sequences = {"REF#0#20": record.sequence.lstrip("N")}
    fasta.write_text(f">20:1000001-1200000\n{sequences['REF#0#20']}\n")
    for sample in pysam.VariantFile(calls).header.samples:
        for haplotype in "12":
            text = pysam.bcftools.consensus("-f", str(fasta), "-s", sample, "-H", haplotype, calls)
            (sequences[f"{sample}#{haplotype}#20"],) = parse_fasta(text).values()
    return sequences
