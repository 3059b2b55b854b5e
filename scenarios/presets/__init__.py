"""Scenarios that come with satloom, each a commented TOML file beside this one."""

from importlib.resources import files

from scenarios.errors import InputError

PRESETS = ("paper", "orders")


def preset_text(name: str) -> str:
    if name not in PRESETS:
        raise InputError(f"there is no preset {name!r}. The presets: {', '.join(PRESETS)}.")
    return files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")
