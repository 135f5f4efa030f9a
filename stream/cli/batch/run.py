"""A run of `clean`, from its flags to its last words."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from stream.cleaning.offline import unknown_series
from stream.cli.batch import inputs
from stream.cli.batch.outputs import Outputs
from stream.cli.batch.stored_edits import StoredEdits
from stream.cli.common import listed, progress, say
from stream.cli.witnesses import assets_for, edits_for
from stream.configuration import load_settings
from stream.errors import InputError
from stream.files.batch.job import Job, Part
from stream.files.batch.lots import Lots
from stream.files.batch.states import carrying_on
from stream.files.batch.summary import Summary
from stream.files.batch.workers import Workers, cluster, pool
from stream.files.folders import find_inputs
from stream.files.lazy_inpainter import LazyInpainter
from stream.files.settlement import Settlement
from stream.files.signals.settings import unmatched
from stream.files.spool import Spool
from stream.messages import Edit
from stream.models.jit import compiling_beside
from stream.relations.addressing import addressed
from stream.relations.assets import Assets
from stream.settings import Settings

REPORTED_CANDIDATES = 3


def run(arguments: Namespace) -> None:
    settings = load_settings(
        arguments.config,
        inpaint_model=arguments.model,
        candidates=arguments.candidates,
        assets=arguments.assets,
    )
    files = find_inputs(arguments.files, has_others=bool(arguments.state))
    given = *arguments.files, arguments.edits, settings.assets
    outputs, summary = Outputs(arguments, [Path(path) for path in given if path]), Summary()
    job = _job(arguments, settings, outputs)
    with ExitStack() as stack:  # the states are first in, and so are committed last
        states = stack.enter_context(carrying_on(arguments.state)) if arguments.state else None
        stored = None
        if arguments.sink:
            stored = StoredEdits(outputs.connect(stack, arguments.sink, settings.sink_schema))
        stack.enter_context(compiling_beside("stream.cleaning.warm_up", "later"))
        workers, spool = _workers(arguments, stack), stack.enter_context(Spool())
        new = inputs.new_files(files, states) if states else files
        table = inputs.read(arguments, new, spool) or inputs.open_table(arguments, files[0])
        edits, names = edits_for(arguments, table), spool.names
        assets = assets_for(settings, table, names)
        edits = addressed(
            edits + (stored.edits if stored else []),
            lambda: dict.fromkeys([*spool.names, *(states.names() if states else ())]),
            assets,
        )
        if states:
            edits = inputs.new_edits(edits, set(names), states)
        if stored:
            edits = stored.begin(edits)
        if len(new) < len(files):
            say(f"Passed over {len(files) - len(new):,} files that an earlier run has taken.")
        for warning in unmatched(settings, names) if names else ():
            say(warning)
        lots = Lots(spool, settings, assets, edits, states) if states or workers.executor else None
        if not (names := lots.names if lots else names):
            outputs.keep_those_that_exist()
        outputs.open(stack, job, table, states.run if states else None)
        for part in _cleaned(job, spool, edits, assets, workers, lots):
            outputs.add(part)
            summary.merge(part.summary)
            if states:
                states.put(part.stored)
        outputs.finish(summary.refusals)
        if stored:
            refusals = list(stored.conclude(set(names), summary.unapplied, settings, assets))
            summary.unapplied.clear()
        else:
            refusals = list(unknown_series(edits, set(names)))
    where = " and ".join(
        filter(None, [str(arguments.output or ""), arguments.sink and "the database"])
    )
    qualities = listed(summary.qualities) or "none is new"
    say(
        f"Read {spool.count:,} readings of {len(spool.names):,} series. Wrote "
        f"{summary.qualities.total():,} points to {where}: {qualities}."
    )
    for line in summary.lines(arguments.refused):
        say(line)
    for cause in refusals:
        say(f"{cause}.")


def _job(arguments: Namespace, settings: Settings, outputs: Outputs) -> Job:
    if arguments.every and arguments.state:
        raise InputError("--every needs whole intervals, and --state writes only what is revised.")
    Settlement(arguments.every)  # which checks it
    candidates = settings.candidates
    if LazyInpainter(settings).has_candidates and arguments.report:
        candidates = candidates or REPORTED_CANDIDATES
    own = Settings(  # other machines get no passwords
        series=settings.series,
        inpaint_model=settings.inpaint_model and str(Path(settings.inpaint_model).absolute()),
        candidates=candidates,
        candidate_method=settings.candidate_method,
    )
    columns = settings.candidates, bool(arguments.explain), bool(arguments.state)
    return Job(
        own, outputs.form, columns, arguments.every, bool(arguments.report or arguments.sink)
    )


def _workers(arguments: Namespace, stack: ExitStack) -> Workers:
    if arguments.scheduler and arguments.jobs:
        raise InputError("A cluster has its own workers. Give --jobs or --scheduler, and not both.")
    if arguments.scheduler:
        return stack.enter_context(cluster(arguments.scheduler))
    return stack.enter_context(pool(arguments.jobs)) if (arguments.jobs or 1) > 1 else Workers()


def _cleaned(
    job: Job,
    spool: Spool,
    edits: Sequence[Edit],
    assets: Assets,
    workers: Workers,
    lots: Lots | None,
) -> Iterator[Part]:
    with progress("Cleaning") as show:
        done, total = 0, max(spool.count, 1)

        def count(more: int) -> None:
            nonlocal done
            show(min(done := done + more, total), total)

        if not lots:
            yield from job.clean_all(spool, edits, assets, count)
            return
        for readings, parts in workers.clean(job, lots.for_workers(workers.count)):
            yield from parts
            count(readings)
