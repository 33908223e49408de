"""Hands a PuLP model to HiGHS once, so that it can be solved under several limits."""

import math
import tempfile
from pathlib import Path

import highspy


def loaded(model):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    with tempfile.TemporaryDirectory() as folder:
        model.writeMPS(path := str(Path(folder) / "model.mps"))
        highs.readModel(path)
    return highs


def solved(highs, seconds, **limits):
    """The best value found and the best bound, with these variables' upper limits."""
    highs.clearSolver()
    for name, limit in limits.items():
        highs.changeColBounds(highs.getColByName(name)[1], 0, limit)
    highs.setOptionValue("time_limit", float(seconds))
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.run()
    info = highs.getInfo()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    return info.objective_function_value if found else math.inf, max(info.mip_dual_bound, 0)


def gap(value, bound, unavoidable=0.0):
    """As a share of the plan's value, as solvers and the thesis give it."""
    return max(value - bound, 0) / (value - unavoidable) if value > unavoidable + 1e-6 else 0.0


def shown(value):
    return f"{value:,.0f}" if math.isfinite(value) else "no plan"


def verdict(target, is_met):
    print(f"{'Met' if is_met else 'MISSED'}: {target}", flush=True)
