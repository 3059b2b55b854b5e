"""Each bound on its own against the best plan, on many small cases that mix all rules.

python benchmarks/bounds_hold.py --cases 2000

It draws cases until so many have a proved optimum. The others are compared with a search's plan.
Of every twenty cases, four have strips, which start and roll freely, two are a crowded pass in
continuous time, and one is a replan.
"""

import argparse
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

from crowded_passes import crowded_pass
from each_bound import best_profit, each_bound, last_digits_off, small_problem
from replan_cases import best_replan_profit, replan_problem
from strip_optimum import judge_strips


def judge_case(seed: int) -> tuple[str, float, str | None, dict[str, float]]:
    """Return a case's kind, its best known profit, what proves that the best, and each bound."""
    warnings.simplefilter("ignore")
    if seed % 5 == 4:
        profit, proof, bounds = judge_strips(seed)
        return "strips", profit, proof, bounds
    if seed % 20 == 7:
        profit, proof = best_replan_profit(problem := replan_problem(seed // 20))
        return "replans", last_digits_off(profit), proof, each_bound(problem)
    problem = small_problem(seed) if seed % 10 else crowded_pass(seed, tasks=5)
    kind = "on a time grid" if problem.time_step_s else "in continuous time"
    profit, proof = best_profit(problem)
    return kind, profit, proof, each_bound(problem)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    below: Counter[str] = Counter()
    equal: Counter[str] = Counter()
    proofs: Counter[str | None] = Counter()
    kinds: Counter[str] = Counter()
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        while lacking := options.cases - proofs.total() + proofs[None]:
            seeds = range(first := options.first + proofs.total(), first + lacking)
            cases = pool.map(judge_case, seeds)
            for seed, (kind, profit, proof, bounds) in zip(seeds, cases, strict=True):
                kinds[kind] += proof is not None
                proofs[proof] += 1
                for name, bound in bounds.items():
                    below[name] += bound < profit
                    equal[name] += bound == profit
                    if bound < profit:
                        print(f"seed {seed}: {name} gives {bound}, below {profit}", flush=True)
    print(
        f"The optimum is from `exact` in {proofs['exact']} cases, from enumeration in "
        f"{proofs['enumeration']}, and not proved in {proofs[None]} more."
    )
    print(
        f"Proved cases: {', '.join(f'{kind} {count}' for kind, count in sorted(kinds.items()))}.\n"
    )
    print("| bound | below the best plan | equal to it |\n| --- | ---: | ---: |")
    for name in equal:
        print(f"| {name} | {below[name]} | {equal[name]} |")
    sys.exit(1 if below.total() else 0)


if __name__ == "__main__":
    main()
