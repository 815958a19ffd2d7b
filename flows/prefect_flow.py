"""The night as a Prefect flow, with a task for each step.

Arguments and results pass beside Prefect, not through it, so it never walks, copies, stores or sends them.
"""

# ruff: noqa: E402

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any
from uuid import UUID

from .environment import turn_telemetry_off

turn_telemetry_off()

from httpx import HTTPError
from prefect import State, flow, get_client, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.exceptions import ObjectNotFound
from prefect.runtime import task_run
from prefect.states import Failed

from ..schemas.parameters import Parameters
from .night import Night, open_night
from .prefect_server import prefect_server
from .publish.attempt import explain, is_internal
from .text import printable

_RECORD_SECONDS = 30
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
    started: list[UUID] = []

    def run_task(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
        def step() -> Any:
            started.append(UUID(task_run.id))
            return function(*arguments)

        call = _Call(step)
        as_task = task(name=name, cache_policy=NO_CACHE, persist_result=False, retries=0)(call.in_prefect)
        return call.result(as_task(return_state=True))

    try:
        with _logging_to_prefect():
            _attach_summary(night.work(run_task, prefect=True))
    finally:
        if started:
            _await_record(started[-1])


def _attach_summary(parameters: Parameters) -> None:
    from .report.summary import summary_markdown

    try:
        create_markdown_artifact(summary_markdown(parameters), key=ARTIFACT_KEY, description=f"Run {parameters.run.id}")
    except Exception as error:
        logging.getLogger(__name__).warning("The run is published, but its artifact is not: %s", error)


def _await_record(last_task: UUID) -> None:
    """The server records tasks some time after they end, and an embedded one drops the rest when it stops."""
    deadline = time.monotonic() + _RECORD_SECONDS
    with suppress(HTTPError), get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            with suppress(ObjectNotFound):
                if (state := client.read_task_run(last_task).state) and state.is_final():
                    return
            time.sleep(0.25)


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
