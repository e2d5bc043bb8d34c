"""What a suite found, as JSON and as Markdown."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

Cell = str | int | float | None


@dataclass
class Table:
    title: str
    header: list[str]
    rows: list[list[Cell]] = field(default_factory=list)

    def add(self, *cells: Cell) -> None:
        self.rows.append(list(cells))

    def markdown(self) -> str:
        return f"**{self.title}**\n\n{_grid(self.header, self.rows)}"


@dataclass
class Target:
    what: str
    measured: float | None  # None if the peer that it needs was absent
    limit: float
    at_least: bool

    @property
    def verdict(self) -> str:
        if self.measured is None:
            return "not measured"
        met = self.measured >= self.limit if self.at_least else self.measured <= self.limit
        return "met" if met else "**missed**"

    def cells(self) -> list[Cell]:
        bound = f"{'at least' if self.at_least else 'at most'} {self.limit:g}"
        return [self.what, bound, self.measured, self.verdict]


@dataclass
class Result:
    suite: str
    setting: str = ""  # the data, the machine and the date
    scale: float = 1
    other_cores: float = 0  # used by other programs meanwhile
    seconds: float = 0
    failure: str = ""
    targets: list[Target] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def table(self, title: str, *header: str) -> Table:
        self.tables.append(Table(title, list(header)))
        return self.tables[-1]

    def at_least(self, limit: float, what: str, measured: float | None) -> None:
        self.targets.append(Target(what, measured, limit, at_least=True))

    def at_most(self, limit: float, what: str, measured: float | None) -> None:
        self.targets.append(Target(what, measured, limit, at_least=False))

    def markdown(self) -> str:
        rows = [target.cells() for target in self.targets]
        parts = [_grid(["Measure", "Target", "Measured", "Result"], rows)] if rows else []
        parts += [table.markdown() for table in self.tables]
        parts += [" ".join(self.notes)] if self.notes else []
        parts += [f"**Stopped:** {self.failure}"] if self.failure else []
        load = f"Other programs used {self.other_cores:.2f} cores meanwhile."
        return "\n\n".join([*parts, f"<sub>{self.setting} {load}</sub>"])

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"{self.suite}.json").write_text(json.dumps(asdict(self), indent=1))

    @classmethod
    def load(cls, path: Path) -> "Result":
        fields = json.loads(path.read_text())
        fields["targets"] = [Target(**target) for target in fields["targets"]]
        fields["tables"] = [Table(**table) for table in fields["tables"]]
        return cls(**fields)


def ratio(numerator: float | None, denominator: float | None) -> float | None:
    return None if numerator is None or not denominator else numerator / denominator


def _grid(header: Sequence[str], rows: Sequence[Sequence[Cell]]) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    numeric = (any(isinstance(row[i], int | float) for row in rows) for i in range(len(header)))
    rule = line("--:" if right else "---" for right in numeric)
    return "\n".join([line(header), rule, *(line(map(format_cell, row)) for row in rows)])


def format_cell(cell: Cell) -> str:
    if isinstance(cell, int | float):
        whole = isinstance(cell, int) or abs(cell) >= 99.95
        return f"{cell:,.0f}" if whole else f"{cell:#.3g}"
    return "-" if cell is None else cell
