"""The warm-up compiles what a run needs. Its process is silent, so a step that fails or misses would go unnoticed."""

import sys
from pathlib import Path

from numba.extending import is_jitted

from pipeline import load_job, run_job
from pipeline.stages import warmup

TEAPOT = Path(__file__).parents[2] / "configs/teapot.yaml"


def loaded_kernels():
    modules = [module for name, module in sys.modules.items() if name.startswith("pipeline.")]
    functions = {value for module in modules for value in vars(module).values() if is_jitted(value)}
    kernels = (function for function in functions if not function.targetoptions.get("no_cpython_wrapper"))
    return {(kernel.__module__, kernel.__name__, str(types)) for kernel in kernels for types in kernel.signatures}


def test_it_compiles_nothing_that_the_teapot_does_not_use(tmp_path):
    run_job(load_job(TEAPOT, output=tmp_path, quality="draft", settings={"compare.size": [16, 16]}))
    used = loaded_kernels()
    assert ("pipeline.gather.gather_rays", "trace_sites") in {kernel[:2] for kernel in used}
    for steps in warmup._STEPS.values():
        for step in steps:
            step()
    assert loaded_kernels() == used
