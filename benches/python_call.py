"""The time of `fairsplit.plan` from Python, over the engine's own time for the same solve.

Run it with the package installed: python benches/python_call.py SITES_FILE
"""

import statistics
import sys
import time

import fairsplit


def ratio(source: fairsplit.Source) -> float:
    start = time.perf_counter()
    plan = fairsplit.plan(source, backend="cpu")
    rates = plan.rates
    seconds = time.perf_counter() - start
    if plan.status != "optimal" or len(rates) != len(source):
        raise SystemExit("the plan is not proven")
    return seconds / float(plan.stats["host_seconds"])


if __name__ == "__main__":
    sites = fairsplit.sites(sys.argv[1], range=20, step=0.05)
    print(f"{statistics.median(ratio(sites) for _ in range(15)):.3f} times the engine's own time")
