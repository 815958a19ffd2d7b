"""The nightly job."""

from datetime import UTC, datetime
from importlib.metadata import version
from os import PathLike
from pathlib import Path

from ..schemas.parameters import FILE_NAME, InputFile, Parameters, Run, Units
from .publish.store import Store, new_run_id
from .text import write_csv


def run(
    config_path: str | PathLike[str],
    *,
    out: str | PathLike[str] | None = None,
    as_of: datetime | float | None = None,
    direct: bool = False,
    dask: str | None = None,
) -> Parameters:
    from .configuration import load_config

    path = Path(config_path).absolute()
    config = load_config(path)
    from .analysis import analyse

    store = Store(Path(out or path.parent / "out").resolve())
    store.create()
    now = datetime.now(UTC)
    analysis = analyse(config, path.parent, as_of, dask, lambda name, function, *arguments: function(*arguments))
    files = {file.path: file.sha256 for account in analysis.data.values() for file in account.files}
    parameters = Parameters(
        run=Run(
            id=new_run_id(now),
            created=now,
            as_of=analysis.window.end if analysis.window else None,
            window=analysis.window,
            version=version("fleetfit"),
            libraries={},
            seed=config.seed,
            confidence=config.confidence,
            config=config,
            inputs=tuple(InputFile(path=name, sha256=digest) for name, digest in files.items()),
        ),
        units=Units(exposure=config.exposure_unit),
        data=analysis.data,
        alerts=(),
        fleet=analysis.fleet,
        groups=analysis.groups,
    )
    with store.adding(parameters.run.id) as folder:
        (folder / FILE_NAME).write_text(parameters.model_dump_json(indent=1), encoding="utf-8")
        write_csv(folder / "set_aside.csv", list(analysis.set_aside), analysis.set_aside.itertuples(index=False))
    store.make_latest(parameters.run.id)
    return parameters
