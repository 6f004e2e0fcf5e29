import ctypes
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Before pylsl loads; child processes inherit it.
os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_api.cfg"))
os.environ["WAKEPY_FAKE_SUCCESS"] = "1"  # the tests leave this machine's power settings alone
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
if sys.platform == "win32":  # a CI runner may have turned Ctrl-C off, which children inherit
    ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
    if hasattr(ctypes.windll.ntdll, "wine_get_version"):
        # Under Wine, joblib's pool can hang on reading the empty message that wakes it.
        os.environ["LOKY_MAX_CPU_COUNT"] = "1"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which are not ours to distribute."""
    folder = Path(os.environ.get("RTSTAGE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("needs real recordings in ../shared/data or $RTSTAGE_DATA")
    return folder


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["RTSTAGE_CACHE"] = str(tmp_path_factory.mktemp("cache"))
