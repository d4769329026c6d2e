"""What the fork server imports, once, for all the processes that `forking` starts."""

import gc

import tests.support.forking  # noqa: F401
from gateway.cli.main import main
from gateway.readers import DRIVERS, load_driver

for name in main.list_commands(None):
    main.get_command(None, name)
for name in DRIVERS:
    load_driver(name).Settings.model_rebuild()
gc.freeze()
