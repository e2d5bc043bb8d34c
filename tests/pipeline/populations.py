"""Small cohorts whose haplotypes are known by construction, and checks against them."""

import random
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import fmagap
from fmagap.store import open_store, read_manifest

COMPLEMENT = str.maketrans("ACGT", "TGCA")


@dataclass
class Population:
    contigs: dict  # name: letters
    sites: list  # contig, start from 0, REF, ALT; no two overlap
    genotypes: dict  # sample: for each haplotype, the set of sites that it carries

    def write_reference(self, path):
        path.write_text("".join(f">{name}\n{text}\n" for name, text in self.contigs.items()))
        return path

    def write_calls(self, path, samples=None):
        samples = list(self.genotypes if samples is None else samples)
        columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
        lines = ["##fileformat=VCFv4.2", "\t".join(columns + samples)]
        for number, (contig, start, ref, alt) in enumerate(self.sites):
            calls = ["|".join(str(int(number in h)) for h in self.genotypes[s]) for s in samples]
            lines.append("\t".join([contig, str(start + 1), ".", ref, alt, *"...", "GT", *calls]))
        path.write_text("\n".join(lines) + "\n")
        return path

    def write(self, folder, samples=None):
        """The first two arguments of `build`."""
        calls = self.write_calls(folder / "calls.vcf", samples)
        return self.write_reference(folder / "ref.fa"), calls

    def sequences(self, samples=None):
        found = {f"REF#0#{name}": text for name, text in self.contigs.items()}
        for sample in self.genotypes if samples is None else samples:
            for number, carried in enumerate(self.genotypes[sample], 1):
                texts = dict(self.contigs)
                for contig, start, ref, alt in (self.sites[s] for s in sorted(carried)[::-1]):
                    texts[contig] = texts[contig][:start] + alt + texts[contig][start + len(ref) :]
                found |= {f"{sample}#{number}#{name}": text for name, text in texts.items()}
        return found


def population(seed, people=6, lengths=(400, 250), letters="ACGT", spacing=25):
    rng = random.Random(seed)

    def text(length):
        return "".join(rng.choices(letters, k=length))

    contigs = {f"c{number}": text(length) for number, length in enumerate(lengths)}
    sites = []
    for name, contig in contigs.items():
        start = rng.randrange(3)
        while start < len(contig) - 6:
            base, size = contig[start], rng.randint(1, 4)
            snp = base, rng.choice(letters.replace(base, ""))
            deletion, insertion = (
                (contig[start : start + 1 + size], base),
                (base, base + text(size)),
            )
            ref, alt = rng.choice([snp, snp, deletion, insertion])
            sites.append((name, start, ref, alt))
            start += len(ref) + rng.randrange(2 * spacing)
    shares = [rng.choice([0.05, 0.2, 0.5]) for _ in sites]
    genotypes = {
        f"person{number:03}": [
            {site for site, share in enumerate(shares) if rng.random() < share}
            for _ in range(1 if number % 5 == 4 else 2)
        ]
        for number in range(people)
    }
    return Population(contigs, sites, genotypes)


def windows(sequences, count=60, seed=0):
    rng, texts = random.Random(seed), list(sequences.values())
    starts = [(text, rng.randrange(len(text))) for text in rng.choices(texts, k=count)]
    return [text[start : start + rng.choice([5, 12, 40])] for text, start in starts]


def scan(sequences, pattern):
    either = [re.compile(f"(?={p})") for p in (pattern, pattern.translate(COMPLEMENT)[::-1])]
    return sum(len(regex.findall(text)) for regex in either for text in sequences.values())


def assert_holds(location, sequences):
    """The index has exactly these sequences, and counts as a scan of them does."""
    patterns = windows(sequences)
    with fmagap.open(location) as index:
        assert {name: index.extract(name) for name in index.sequences()} == sequences
        assert index.count(patterns).tolist() == [scan(sequences, p) for p in patterns]


def answers(index, patterns):
    """What each kind of query says, in a form that can be compared."""
    found = {"samples": index.samples, "count": index.count(patterns).tolist()}
    found["by_sample"] = index.count_by_sample(patterns).tolist()
    place = ["pattern", "contig_id", "ref_start", "ref_end", "reverse", "mismatches"]
    near = [pattern for pattern in patterns if len(pattern) >= 12][:20]
    for name, result, columns in [
        ("hits", index.locate(patterns), ["haplotype_id", "start", "end"]),
        ("near", index.locate(near, mismatches=1), ["haplotype_id", "start", "end"]),
        ("loci", index.loci(patterns), ["in_reference", "haplotypes", "carrier_sets"]),
    ]:
        found |= {(name, c): np.asarray(getattr(result, c)).tolist() for c in place + columns}
    return found


def manifest_of(location):
    return read_manifest(open_store(location))


def contents(folder):
    paths = sorted(Path(folder).rglob("*"))
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths if path.is_file()}


def assert_tidy(folder):
    """Nothing is there but the manifest and what it lists."""
    assert {path.name for path in folder.iterdir()} == {"manifest.json", "shards", "zarr.json"}
    listed = {shard.name for shard in manifest_of(folder).shards}
    assert {path.name for path in (folder / "shards").iterdir()} == listed | {"zarr.json"}
