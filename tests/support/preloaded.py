"""What the fork server imports, once, for all the processes that `forking` starts."""

import gc

import tests.support.forking  # noqa: F401
from gateway.cli.main import main
from gateway.readers import DRIVERS, load_driver

main.get_command(None, "run")
for name in DRIVERS:
    load_driver(name).Settings.model_rebuild()
gc.freeze()
