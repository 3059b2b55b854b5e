"""Draws customers, lists of satellites, bans, quotas and pins for the scenarios of `drawn`."""

import pandas as pd
from drawn import at


def add_steering(rng, rows, toml, with_quotas=True):
    """Give drawn tasks customers and satellites, and their scenario bans and quotas, in place."""
    names = [satellite["name"] for satellite in toml["satellites"]]
    for number, row in enumerate(rows):
        row["customer"] = "ABC"[number % 3]
        row["satellites"] = rng.choice(["", "", "", "S*", rng.choice(names), f"S1;{names[-1]}"])
    toml["bans"] = []
    for row in rng.sample(rows, len(rows) // 3):
        edge_s = rng.uniform(0, 6000)
        times = rng.choice([{}, {"start": at(edge_s)}, {"end": at(edge_s)}])
        toml["bans"].append({"task": row["id"]} | times | rng.choice([{}, {"satellite": names[0]}]))
    limits = [sorted(rng.choices(range(8), k=2)) for _ in range(2 * with_quotas)]
    toml["quotas"] = [
        {"customer": customer, "min_images": least, "max_images": most}
        for customer, (least, most) in zip("AB", limits, strict=False)
    ]


def draw_pins(rng, observations):
    """Pin most of a plan's visits, each to its satellite, its start, both or neither."""
    pins = []
    for task, own in observations.groupby("task"):
        starts = [{"start": start.isoformat()} for start in own["start"]]
        takers = [{"satellite": name} for name in own["satellite"]]
        both = [start | taker for start, taker in zip(starts, takers, strict=True)]
        one = takers[:1] if own["satellite"].nunique() == 1 else []
        pins += [{"task": task} | keys for keys in rng.choice([[], [{}], one, starts, both])]
    return pins


def cut_into(rng, observations):
    """Ban a stretch that cuts into each of a few observations."""
    rows = observations.sample(min(len(observations), 2), random_state=rng.randrange(99))
    middles = rows["start"] + (rows["end"] - rows["start"]) / 2
    return [
        {"task": task, "start": t.isoformat(), "end": (t + pd.Timedelta(seconds=20)).isoformat()}
        for task, t in zip(rows["task"], middles, strict=True)
    ]
