"""The picture of `locate --plot`: where the loci are, and how many haplotypes carry each."""

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fmagap.errors import FmagapError, InputError

from .console import Console, counted

if TYPE_CHECKING:
    from fmagap import Index, Loci

MAX_LOCI = 500_000
_MAX_VECTOR_POINTS = 5_000  # more are drawn as an image, to keep an SVG small
_MAX_CONTIG_LABELS = 30

# Okabe and Ito's colours, which the colour-blind can tell apart; the last is for all the rest.
_COLOURS = ("#D55E00", "#E69F00", "#009E73", "#0072B2", "#CC79A7", "#777777")
_SHAPES = {True: ("o", "in the reference"), False: ("^", "not in the reference")}
_CROWDED = {"markersize": 3, "markeredgewidth": 0, "rasterized": True}

_POINT = np.dtype(
    [("contig", "i4"), ("start", "i8"), ("carriers", "i4"), ("mismatches", "i4"), ("known", "?")]
)


class LocusPlot:
    """Gathers loci as they are found, and draws them at the end."""

    def __init__(self, path: str) -> None:
        """Refuses at once what would otherwise fail after the search."""
        self._path = Path(path)
        self._points = [np.empty(0, _POINT)]
        self._loci = 0
        if not os.access(self._path.parent, os.W_OK):
            raise InputError(f"cannot write {path}: its folder is missing or read-only")
        try:
            from matplotlib.figure import Figure
        except ImportError:
            raise FmagapError('--plot needs matplotlib: pip install "matplotlib>=3.8"') from None
        self._figure = Figure(figsize=(9, 3.8), dpi=130, layout="constrained")

    def add(self, loci: "Loci") -> None:
        room = MAX_LOCI - self._loci
        self._loci += len(loci)
        if room > 0:
            columns = loci.contig_id, loci.ref_start, loci.haplotypes, loci.mismatches
            self._points.append(np.rec.fromarrays([*columns, loci.in_reference], _POINT)[:room])

    def save(self, console: Console, index: "Index", samples: Sequence[str] | None) -> None:
        points = np.concatenate(self._points)
        title = counted(self._loci, "locus", "loci")
        if len(points) < self._loci:
            title = f"the first {len(points):,} of {title}"
            console.warn(f"the plot shows only {title}")
        contigs, on_contig = np.unique(points["contig"], return_inverse=True)
        names = [index.contigs[contig] for contig in contigs]
        haplotypes = _haplotypes_with(names, index, samples)
        axes = self._figure.add_subplot()
        offsets = _lay_out(axes, names, np.asarray(index.contig_lengths)[contigs])
        share = 100 * points["carriers"] / np.maximum(haplotypes[on_contig], 1)
        _draw_points(axes, offsets[on_contig] + points["start"] + 1, share, points)
        if len(points):
            title += f" in {counted(int(haplotypes.max()), 'haplotype')}"
            self._figure.legend(handles=_legend(points), loc="outside right center", frameon=False)
        axes.set_title(title, loc="left")
        axes.set(ylim=(-5, 105), ylabel="Haplotypes that carry the locus (%)")
        axes.spines[["top", "right"]].set_visible(False)
        picture = io.BytesIO()
        self._figure.savefig(picture, format=self._path.suffix[1:].lower())
        self._path.write_bytes(picture.getvalue())


def _haplotypes_with(
    contigs: Sequence[str], index: "Index", samples: Sequence[str] | None
) -> np.ndarray:
    """How many of the searched haplotypes have each contig: a share on Y is a share of men."""
    chosen = set(index.samples if samples is None else samples)
    labels = list(zip(index.haplotypes, index.aligned, strict=True))[1:]
    rows = [label for label, aligned in labels if aligned and label in chosen]
    called = [
        label for label, aligned in labels if not aligned and label.rpartition("#")[0] in chosen
    ]
    counts = [sum(f"{label}#{contig}" in index for label in called) for contig in contigs]
    return len(rows) + np.array(counts, np.int64)


def _lay_out(axes: Any, names: Sequence[str], lengths: np.ndarray) -> np.ndarray:
    """Put the contigs side by side, or zoom in on the only one. Returns where each starts."""
    bounds = np.concatenate(([0], np.cumsum(lengths)))
    if len(names) == 1:
        axes.set_xlabel(f"Position on contig {names[0]}", parse_math=False)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.locator_params("x", nbins=6, integer=True)
        return bounds
    labelled = np.flatnonzero(lengths * 3 * _MAX_CONTIG_LABELS >= bounds[-1])
    if len(names) <= _MAX_CONTIG_LABELS:
        labelled = np.arange(len(names))
    labels = [names[contig] for contig in labelled.tolist()]
    upright = sum(len(label) + 1 for label in labels) > 60
    middles = (bounds[:-1] + bounds[1:]) / 2
    axes.set_xticks(middles[labelled], labels, rotation=90 * upright, size=8, parse_math=False)
    shaded = list(zip(bounds[1:-1:2], lengths[1::2], strict=True))
    axes.broken_barh(shaded, (-5, 110), color="#F0F0F0", zorder=0)
    axes.set(xlim=(0, max(bounds[-1], 1)), xlabel="Contigs that have a locus")
    return bounds


def _draw_points(axes: Any, places: np.ndarray, share: np.ndarray, points: np.ndarray) -> None:
    grades = _grades(points)
    crowded = len(points) > _MAX_VECTOR_POINTS
    for grade in np.unique(grades)[::-1]:  # the closest matches end up on top
        for known, (marker, _) in _SHAPES.items():
            shown = (grades == grade) & (points["known"] == known)
            style = _style(_COLOURS[grade], marker) | (_CROWDED if crowded else {})
            axes.plot(places[shown], share[shown], alpha=0.85, **style)


def _legend(points: np.ndarray) -> list[Any]:
    from matplotlib.lines import Line2D

    entries = []
    for grade in np.unique(_grades(points)):
        label = counted(grade, "mismatch", "mismatches") + " or more" * int(
            grade == len(_COLOURS) - 1
        )
        entries.append((label, _style(_COLOURS[grade], "s")))
    entries += [(label, _style("black", marker)) for marker, label in _SHAPES.values()]
    return [Line2D([], [], label=label, **style) for label, style in entries]


def _grades(points: np.ndarray) -> np.ndarray:
    return np.minimum(points["mismatches"], len(_COLOURS) - 1)


def _style(colour: str, marker: str) -> dict[str, Any]:
    edge = {"markeredgecolor": "white", "markeredgewidth": 0.4}
    return {"color": colour, "marker": marker, "markersize": 7, "linestyle": "none", **edge}
