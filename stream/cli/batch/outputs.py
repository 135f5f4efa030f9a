"""Where a run's results go. Files appear only if it ends well."""

import os
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, Literal

from stream.database.direct import Database
from stream.database.tables import ALERTS, AUDIT, DAYS, POINTS
from stream.errors import InputError
from stream.files import results
from stream.files.batch.job import Job, Part
from stream.files.batch.parquet_folder import parquet_folder
from stream.files.output import check_writable, table_file, text_file, write_rows
from stream.files.report.page import Report
from stream.files.tables.table import Table
from stream.messages import encode
from stream.output import Refusal
from stream.revisions import standing


class Outputs:
    """Raises InputError, before any long work, for one that cannot be written."""

    def __init__(self, arguments: Namespace, inputs: Sequence[Path]) -> None:
        if not (arguments.output or arguments.sink):
            raise InputError("Say where the points go, with -o or --sink.")
        names = "output", "alerts", "daily", "report", "refused"
        self.paths = {name: Path(path) for name in names if (path := getattr(arguments, name))}
        self._is_folder = os.fspath(arguments.output or "").endswith(os.sep)
        for place, (name, path) in enumerate(self.paths.items()):
            if name == "output" and self._is_folder:
                if path.exists() and not path.is_dir():
                    raise InputError(f"{path} is a file, and no folder.")
                path = path / "clean" if path.exists() else path
            check_writable(path, *inputs, *list(self.paths.values())[:place])
        for path in filter(None, [*self.paths.values(), arguments.state]):
            for folder in filter(Path.is_dir, inputs):
                if path.resolve().is_relative_to(folder.resolve()):
                    raise InputError(f"{path} is in {folder}, so a later run would read it.")
        self._sink: Database | None = None
        self._report: Report | None = None
        self._files: dict[str, Any] = {}

    @property
    def form(self) -> Literal["csv", "arrow"] | None:
        if not (path := self.paths.get("output")):
            return None
        return "arrow" if self._is_folder or path.suffix.lower() == ".parquet" else "csv"

    def keep_those_that_exist(self) -> None:
        """A run that is repeated has nothing new, and must not empty what it wrote before."""
        self.paths = {name: path for name, path in self.paths.items() if not path.exists()}

    def connect(self, stack: ExitStack, url: str, schema: str) -> Database:
        self._sink = stack.enter_context(closing(Database(url, schema)))
        self._sink.prepare(POINTS, DAYS, ALERTS, AUDIT)
        return self._sink

    def open(self, stack: ExitStack, job: Job, table: Table, run: int | None) -> None:
        """`run` counts those that carry on from states. Each adds its own files to a folder."""
        files, (_, self._explain, self._revision) = self._files, job.columns
        for name, path in self.paths.items():
            if name == "output" and self._is_folder:
                own = f"run-{run:06}" if run else "clean"
                files[name] = stack.enter_context(parquet_folder(path, own))
                files[name].add_table(results.points_table([], *job.columns))
            elif name != "refused":
                opener = table_file if name in ("output", "daily") else text_file
                files[name] = stack.enter_context(opener(path))
        if "output" in files and not self._is_folder:
            write_rows(files["output"], [results.point_header(*job.columns)])
        if "daily" in files:
            more = results.EXPLAINED_DAY_COLUMNS * self._explain + ("revision",) * self._revision
            write_rows(files["daily"], [results.DAY_COLUMNS + more])
        if "report" in files:
            self._report = Report(files["report"], table, job.settings)

    def add(self, part: Part) -> None:
        files = self._files
        if "output" in files and len(part.rows):
            (files["output"].write if self.form == "csv" else files["output"].add_table)(part.rows)
        if "alerts" in files:
            files["alerts"].writelines(f"{encode(alert).decode()}\n" for alert in part.alerts)
        if "daily" in files:
            rows = (
                results.day_row(d, self._explain) + (d.revision,) * self._revision
                for d in part.days
            )
            write_rows(files["daily"], rows)
        if self._report:
            for shown in part.shown:
                self._report.add(*shown._replace(points=standing(shown.points)))
        if self._sink:
            points = [point for shown in part.shown for point in shown.points]
            self._sink.write(points, part.days, part.alerts)

    def finish(self, refusals: list[Refusal]) -> None:
        if self._report:
            self._report.finish()
        if path := self.paths.get("refused"):
            results.write_refusals(path, refusals)
