"""The command line."""

import shutil
import sys
from importlib.resources import files
from pathlib import Path

import typer

from ..schemas.errors import FleetfitError

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


@app.command()
def run(config: Path, out: Path | None = None, direct: bool = False) -> None:
    from . import job

    print(job.run(config, out=out, direct=direct).run.id)


@app.command()
def demo(out: Path = Path("fleetfit-demo"), direct: bool = False) -> None:
    shutil.copytree(str(files("fleetfit.data") / "demo"), out / "input", dirs_exist_ok=True)
    run(out / "input" / "fleet.toml", out, direct)


def main() -> None:
    try:
        app()
    except FleetfitError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_code)
