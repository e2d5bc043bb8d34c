import re
import tomllib
from pathlib import Path

import pytest
from reading import Reading, vcf_text, write

import fmagap
import fmagap_pipeline
from fmagap.errors import InputError
from fmagap_pipeline.cluster import local_client

CORPUS = tomllib.loads(Path(__file__).with_name("cases.toml").read_text())
ACCEPTED = {name: case for name, case in CORPUS["case"].items() if "expected" in case}
REFUSED = {name: case for name, case in CORPUS["case"].items() if "refused" in case}


def files_of(case, folder):
    fasta = write(folder / "ref.fa", CORPUS["fasta"][case.get("fasta", "one")])
    samples = case.get("expected", ["S1"])
    return fasta, write(folder / "in.vcf", vcf_text(samples, case["records"]))


def expected_of(case):
    sequences = {}
    for record in CORPUS["fasta"][case.get("fasta", "one")].split(">")[1:]:
        header, *lines = record.splitlines()
        contig, bases = header.split()[0], re.sub("[^ACGT]", "N", "".join(lines).upper())
        sequences[f"REF#0#{contig}"] = bases
        for sample, by_contig in case["expected"].items():
            for number, haplotype in enumerate(by_contig[contig], 1):
                sequences[f"{sample}#{number}#{contig}"] = bases if haplotype == "=" else haplotype
    return sequences


@pytest.fixture(scope="module")
def client():
    with local_client(1) as client:
        yield client


@pytest.mark.parametrize("name", ACCEPTED)
def test_case_gives_its_haplotypes(name, tmp_path, client):
    (fasta, calls), expected = files_of(ACCEPTED[name], tmp_path), expected_of(ACCEPTED[name])
    assert Reading(fasta, calls).sequences() == expected
    fmagap_pipeline.build(fasta, [calls], tmp_path / "index", client=client)
    with fmagap.open(tmp_path / "index") as index:
        assert {name: index.extract(name) for name in index.sequences()} == expected


@pytest.mark.parametrize("name", REFUSED)
def test_case_is_refused(name, tmp_path, client):
    fasta, calls = files_of(REFUSED[name], tmp_path)
    with pytest.raises(InputError, match=f"in.vcf.*{REFUSED[name]['refused']}"):
        fmagap_pipeline.build(fasta, [calls], tmp_path / "index", client=client)
    assert not (tmp_path / "index").exists()
