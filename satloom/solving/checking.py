"""Passes a plan through the checker, and allows for windows that the user has edited."""

from dataclasses import replace

from satloom import checker
from satloom.access import find_windows
from satloom.plan.ledger import Ledger


class BrokenPlan(RuntimeError):
    """A solver's own plan failed the checker, which is a fault in satloom."""

    def __init__(self, violations: list[checker.Violation]) -> None:
        super().__init__(violations)
        self.violations = violations

    def __str__(self) -> str:
        first = "\n".join(map(str, self.violations[:10]))
        return f"the solver's plan fails the check. This is a fault in satloom.\n{first}"


def require_valid(ledger: Ledger) -> list[str]:
    """Raise `BrokenPlan` for an invalid plan, or return a warning if edited windows misled it."""
    if not (violations := checker.check(ledger.scenario, *ledger.schedule, ledger.contacts)):
        return []
    if remaining := _check_against_windows(ledger):
        raise BrokenPlan(remaining)
    if _has_true_windows(ledger):
        raise BrokenPlan(violations)
    return [
        "The plan fits the windows that it was given, but those differ from the scenario's own, "
        f"so `satloom check` will not pass it. The first of {len(violations)}: {violations[0]}"
    ]


def is_valid(ledger: Ledger) -> bool:
    """Tell whether a plan obeys every rule, and keeps to the windows if those were edited."""
    if checker.check(ledger.scenario, *ledger.schedule):
        return False
    return not _check_against_windows(ledger) or _has_true_windows(ledger)


def _check_against_windows(ledger: Ledger) -> list[checker.Violation]:
    targets, links = ledger.windows.targets, ledger.windows.links
    trusting = replace(ledger.scenario, given_targets=targets, given_links=links)
    return checker.check(trusting, *ledger.schedule, ledger.contacts)


def _has_true_windows(ledger: Ledger) -> bool:
    true, given = find_windows(ledger.scenario), ledger.windows
    return true.targets.equals(given.targets) and true.links.equals(given.links)
