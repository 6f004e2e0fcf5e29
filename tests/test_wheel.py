import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np

from tests.helpers import json_lines, run

ROOT = Path(__file__).parents[1]


def test_the_wheel_is_whole_and_caches_its_kernels_where_it_cannot_be_written(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    for package in ("rtstage", "firmware_bridge"):
        for source in (ROOT / package).rglob("*.*"):
            assert "__pycache__" in source.parts or (site / source.relative_to(ROOT)).exists()
    # Root may write anywhere, but nobody can make a folder where a file has its name.
    for folder in {module.parent for module in site.rglob("*.py")}:
        (folder / "__pycache__").touch()

    np.savetxt(tmp_path / "night.txt", np.random.default_rng(0).normal(0, 5, 6000).cumsum())
    home = tmp_path / "home"
    environment = {key: value for key, value in os.environ.items() if "CACHE" not in key}
    environment |= {"PYTHONPATH": os.pathsep.join([str(site), *sys.path]), "HOME": str(home)}
    first, second = (
        run("stage", "night.txt", "--rate", 100, "--json", cwd=tmp_path, env=environment)
        for _ in range(2)
    )
    assert len(json_lines(first.stdout)) == len(json_lines(second.stdout)) == 2
    assert "Compiling" in first.stderr
    assert "Compiling" not in second.stderr
    if sys.platform != "win32":  # where no variable moves the user's cache
        assert list(home.rglob("*.nbi"))
