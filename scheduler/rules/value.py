"""The share of its reward that an image earns, given how it was taken."""

from scheduler.compiled import rule


@rule
def look_share(cloud: float, loss_per_deg: float, off_nadir_deg: float) -> float:
    return max(1 - cloud, 0.0) * max(1 - loss_per_deg * off_nadir_deg, 0.0)
