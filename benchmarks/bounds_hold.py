"""Each bound on its own against the best plan, on many small cases that mix all rules.

python benchmarks/bounds_hold.py --cases 2000
"""

import argparse
import sys
import warnings
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

from each_bound import best_profit, each_bound, small_problem


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    below: Counter[str] = Counter()
    equal: Counter[str] = Counter()
    proved = 0
    for seed in range(options.first, options.first + options.cases):
        problem = small_problem(seed)
        profit, is_proved = best_profit(problem)
        proved += is_proved
        for name, bound in each_bound(problem).items():
            below[name] += bound < profit
            equal[name] += bound == profit
            if bound < profit:
                print(f"seed {seed}: {name} gives {bound}, below {profit}", flush=True)
    print(f"{options.cases} cases; in {proved}, `exact` proved the plan to be the best.\n")
    print("| bound | below the plan | equal to it |\n| --- | ---: | ---: |")
    for name in equal:
        print(f"| {name} | {below[name]} | {equal[name]} |")
    sys.exit(1 if below.total() else 0)


if __name__ == "__main__":
    main()
