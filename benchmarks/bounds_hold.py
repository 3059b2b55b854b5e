"""Each bound on its own against the best plan, on many small cases that mix all rules.

python benchmarks/bounds_hold.py --cases 2000

It draws cases until so many have a proved optimum. The others are compared with a search's plan.
Every fifth case has strips, which start and roll freely.
"""

import argparse
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

from each_bound import best_profit, each_bound, small_problem
from strip_optimum import judge_strips


def judged(seed: int) -> tuple[float, str | None, dict[str, float]]:
    warnings.simplefilter("ignore")
    if seed % 5 == 4:
        return judge_strips(seed)
    problem = small_problem(seed)
    return *best_profit(problem), each_bound(problem)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    below: Counter[str] = Counter()
    equal: Counter[str] = Counter()
    proofs: Counter[str | None] = Counter()
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        while lacking := options.cases - proofs.total() + proofs[None]:
            seeds = range(first := options.first + proofs.total(), first + lacking)
            for seed, (profit, proof, bounds) in zip(seeds, pool.map(judged, seeds), strict=True):
                proofs[proof] += 1
                for name, bound in bounds.items():
                    below[name] += bound < profit
                    equal[name] += bound == profit
                    if bound < profit:
                        print(f"seed {seed}: {name} gives {bound}, below {profit}", flush=True)
    print(
        f"The optimum is from `exact` in {proofs['exact']} cases, from enumeration in "
        f"{proofs['enumeration']}, and not proved in {proofs[None]} more.\n"
    )
    print("| bound | below the best plan | equal to it |\n| --- | ---: | ---: |")
    for name in equal:
        print(f"| {name} | {below[name]} | {equal[name]} |")
    sys.exit(1 if below.total() else 0)


if __name__ == "__main__":
    main()
