"""The files that a scenario refers to, and what was learnt while reading them."""

from dataclasses import dataclass, field
from pathlib import Path

COPIES = "inputs"


@dataclass
class Sources:
    folder: Path
    label: str
    inputs: list[Path] = field(default_factory=list)
    copies: dict[str, bytes] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def path(self, name: str) -> Path:
        """Where a file that the scenario names is; it is remembered as an input."""
        path = self.folder / name
        if "\\" in name and not path.exists():  # written on Windows
            path = self.folder / name.replace("\\", "/")
        self.inputs.append(path.absolute())
        return path

    def copy(self, path: Path) -> str:
        """Keeps a file for the run folder, and returns its path there."""
        content = path.read_bytes()
        name, count = f"{COPIES}/{path.name}", 1
        while self.copies.setdefault(name, content) != content:
            count += 1
            name = f"{COPIES}/{count}-{path.name}"
        return name
