"""Plans of sensor layouts: a `[model]` and a `[placement]`, with no measurements."""

import os
from pathlib import Path

from .._errors import InputError
from ..analysis._placement import Placement, rank_layouts
from ..models._ports import AbstractSensor
from ._signals import excitation, sensor
from ._study import model_from, read_study_file


def rank_planned_layouts(path: str | os.PathLike[str]) -> Placement:
    root, _ = read_study_file(Path(path))
    try:
        if "placement" not in root:
            raise InputError(
                "it has no [placement]. To add sensors to a study that was run, give "
                "its result with --result."
            )
        root.only("title", "model", "placement")
        plan = root.table("placement")
        plan.only(
            "ground", "loads", "between_samples", "layout", "noise_sd", "draws", "seed"
        )
        layouts: list[list[AbstractSensor]] = []
        levels: dict[AbstractSensor, float] = {}
        for layout in plan.tables("layout"):
            layout.only("sensors")
            layouts.append([])
            for each in layout.tables("sensors"):
                port, keys = sensor(each)
                each.only("noise_sd", *keys)
                level = (each if "noise_sd" in each else plan).get("noise_sd", float)
                if levels.setdefault(port, level) != level:
                    raise each.error(f"{port.label} has two values of noise_sd.")
                layouts[-1].append(port)
        options = excitation(plan) | plan.options(draws=int, seed=int)
        model = model_from(root.table("model"))
        return rank_layouts(model, layouts, noise_sd=levels, **options)
    except InputError as error:
        raise InputError(f"{Path(path).name}: {error}") from None
