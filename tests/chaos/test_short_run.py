import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.process import environment
from tests.support.setups import all_setups


@pytest.mark.timeout(300)
def test_a_short_run_of_every_reader_has_no_failure(tmp_path):
    run = subprocess.run(
        [sys.executable, "-m", "benchmarks.chaos", "--events", "2000"],
        cwd=Path(__file__).parents[2],
        env=environment(TMPDIR=str(tmp_path)),
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    counted = set(re.findall(r"^ +[1-9][\d,]*  (.+)$", run.stdout, re.MULTILINE))
    assert counted >= {setup.id.replace("-", "_") for setup in all_setups()}
    assert counted >= {"kill -9 in an outage", "stalled link", "bad request"}
    assert counted >= {"front", "back"}
    assert any(name.startswith("reload: ") for name in counted)
