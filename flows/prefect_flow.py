"""The night as a Prefect flow, with a task for each step.

Arguments and results pass beside Prefect, not through it, so it never walks, copies, stores or sends them.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from .environment import turn_telemetry_off

turn_telemetry_off()

from prefect import flow, get_run_logger, task  # noqa: E402
from prefect.artifacts import create_markdown_artifact  # noqa: E402
from prefect.cache_policies import NO_CACHE  # noqa: E402
from prefect.states import Failed, State  # noqa: E402

from .night import Night, open_night  # noqa: E402
from .prefect_server import prefect_server  # noqa: E402
from .publish.attempt import explain, is_internal  # noqa: E402
from .text import printable  # noqa: E402

FLOW_NAME = "fleetfit"
ARTIFACT_KEY = "fleetfit-summary"


@flow(name=FLOW_NAME, persist_result=False)
def nightly(config: str, out: str | None = None, as_of: str | None = None, dask: str | None = None) -> State | None:
    """Fit a fleet's exports and publish its parameters. The arguments are those of `fleetfit run`."""

    def whole_night() -> None:
        with open_night(config, out, as_of, dask) as night:
            _work(night)

    return _Call(whole_night).in_prefect()


def run_as_flow(night: Night) -> None:
    """Run an open night on the configured server, or else on the embedded one."""
    call = _Call(partial(_work, night))
    with prefect_server(scheduling=False):
        state = flow(name=FLOW_NAME, persist_result=False, retries=0)(call.in_prefect)(return_state=True)
    call.result(state)


def _work(night: Night) -> None:
    with _logging_to_prefect():
        parameters = night.work(_run_task, prefect=True)
    from .report.summary import summary_markdown

    try:
        create_markdown_artifact(summary_markdown(parameters), key=ARTIFACT_KEY, description=f"Run {parameters.run.id}")
    except Exception as error:
        logging.getLogger(__name__).warning("The run is published, but its artifact is not: %s", error)


def _run_task(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    call = _Call(partial(function, *arguments))
    as_task = task(name=name, cache_policy=NO_CACHE, persist_result=False, retries=0)(call.in_prefect)
    return call.result(as_task(return_state=True))


class _Call:
    """Keeps a function's outcome. An error that is the user's to mend reaches Prefect as a message alone."""

    def __init__(self, function: Callable[[], Any]) -> None:
        self._outcome: dict[str, Any] = {}

        def in_prefect() -> State | None:
            try:
                self._outcome["value"] = pending.pop()()
            except Exception as error:
                self._outcome["error"] = error
                if is_internal(error):
                    raise
                return Failed(message=printable(explain(error)[1]))
            return None

        # Prefect may keep the task for as long as the flow runs. It must not keep a log's rows with it.
        pending = [function]
        self.in_prefect = in_prefect

    def result(self, state: State) -> Any:
        if "error" in self._outcome:
            raise self._outcome.pop("error")
        if "value" not in self._outcome:
            raise RuntimeError(f"Prefect ended the step as {state.name}: {state.message}")
        return self._outcome.pop("value")


class _Forwarder(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:
            get_run_logger().log(record.levelno, "%s", printable(record.getMessage()))
        except RuntimeError:  # Raised on a thread that belongs to no run.
            return


@contextmanager
def _logging_to_prefect() -> Iterator[None]:
    """Show fleetfit's warnings, such as a retried read, in the log of the task that met them."""
    logger, handler = logging.getLogger("fleetfit"), _Forwarder(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
