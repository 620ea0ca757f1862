"""Settings that hold for every test."""

import os

from hypothesis import HealthCheck, settings

# As on the command line. This works only before numpy loads.
for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ[name] = "1"

# The same examples on every run, and no verdict that depends on the machine's speed.
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

pytest_plugins = [f"tests.support.{kind}_fixtures" for kind in ("browser", "job", "log", "screen")]
