"""Dagster's web server and daemon, on loopback only."""

import os
import signal
import socket
import sys
from pathlib import Path
from typing import NoReturn

from freehold.config import Config
from freehold.errors import FreeholdError
from pipeline.definitions import market_definitions
from pipeline.instance import dagster_home
from storage.disk import log
from storage.known_store import describe_cure, find_loss
from storage.locks import lock_work_folder

HOST = "127.0.0.1"


def serve(configs: list[Config], port: int) -> NoReturn:
    """Become `dagster dev`, so that stopping it stops all that it started. The first config keeps the history."""
    # What would keep the code location from loading is refused here, in plain words.
    market_definitions(*configs)
    config = configs[0]
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise FreeholdError(f"port {port} cannot be used ({error.strerror}). Choose another with --port.") from None
    for market in configs:
        if loss := find_loss(market):
            log.warning("The schedule and the sensor will refuse to run: %s %s", loss.problem, describe_cure(market))
    with lock_work_folder(config):
        home = dagster_home(config)
    environment = os.environ | {
        "DAGSTER_HOME": str(home),
        # Dagster advises its `dg` command, which is of no use to someone who typed `freehold ui`.
        "PYTHONWARNINGS": "ignore:Function `dev_command`",
        "FREEHOLD_CONFIG": os.pathsep.join(str(own.path) for own in configs),
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")]),
    }
    log.info(
        "Dagster's UI is starting at http://%s:%d, with the schedule and sensor on. Ctrl-C stops it.",
        HOST,
        port,
    )
    # A folder named `assets` or `storage` in the user's directory would hide our packages.
    os.chdir(config.work_path)
    # A background job inherits an ignored SIGINT, and Dagster would then ignore SIGTERM too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    options = ["--module-name", "pipeline.workspace", "--host", HOST, "--port", str(port), "--log-level", "warning"]
    os.execve(sys.executable, [sys.executable, "-m", "dagster", "dev", *options], environment)
