"""The record that a chunk leaves, and the check that a set of chunks makes up one run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from gridrisk.indices.summary import Summary
from gridrisk.stages.files.workspace import Extent, StageError, Workspace, read_json, write_json


@dataclass(frozen=True)
class Chunk:
    model_key: str
    extent: Extent
    summary: Summary
    elapsed_s: float
    sample_s: float  # the cost of one more sample, without start-up and compiling
    checksums: dict[str, int] = field(default_factory=dict)  # of its tables, once they are whole

    def write(self, path: Path) -> None:
        write_json(path, {**vars(self), "summary": self.summary.to_dict()})

    @classmethod
    def read(cls, path: Path) -> "Chunk":
        fields = read_json(path)
        fields.update(extent=tuple(fields["extent"]), summary=Summary.from_dict(fields["summary"]))
        return cls(**fields)


@dataclass(frozen=True)
class Total:
    summary: Summary
    elapsed_s: float
    sample_s: float
    checksums: dict[Extent, dict[str, int]]


def add_up(work: Workspace, extents: Sequence[Extent]) -> Total:
    """Merge chunks, one at a time, having checked that they hold each sample exactly once."""
    elapsed_s = work_s = 0.0
    checksums = {}

    def summaries() -> Iterator[Summary]:
        nonlocal elapsed_s, work_s
        reached = 0
        for first, stop in extents:
            if first != reached:
                problem = "is in no chunk" if first > reached else "is in two chunks"
                raise StageError(
                    f"Sample {min(first, reached)} {problem}. Delete {work.folder} and run again."
                )
            chunk = _checked(work, (first, stop))
            elapsed_s += chunk.elapsed_s
            work_s += chunk.sample_s * (stop - first)
            reached, checksums[first, stop] = stop, chunk.checksums
            yield chunk.summary

    summary = Summary.merge(summaries())
    return Total(summary, elapsed_s, work_s / summary.samples, checksums)


def _checked(work: Workspace, extent: Extent) -> Chunk:
    # A file's name proves nothing: a cache that ignores wildcards serves one file under many.
    path = work.chunk(extent)
    chunk = Chunk.read(path)
    first, stop = chunk.extent
    if chunk.model_key != work.folder.name:
        raise StageError(f"{path} is a chunk of another model. Delete it and run again.")
    if chunk.extent != extent or chunk.summary.samples != stop - first:
        raise StageError(
            f"{path} holds {chunk.summary.samples} samples from {first} on, not the samples "
            f"{extent[0]} to {extent[1] - 1}. Delete it and run again."
        )
    return chunk
