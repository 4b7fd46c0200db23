"""What differs between a run and the campaign, bench or VNA that would go on with it."""

from collections.abc import Mapping

import numpy as np

from labsras.data.runs import Run
from labsras.drivers.bench import Bench
from labsras.drivers.bench_file import BenchSettings
from labsras.drivers.protocols import VnaSetup
from labsras.drivers.rotators.settings import ANGLES
from labsras.drivers.stimulus import Stimulus
from labsras.errors import InputError
from labsras.model.corrections.standards import CALIBRATION_SETTINGS
from labsras.procedures.planning.campaign import Campaign, parse_campaign
from labsras.settings import parse_settings

STEPPED = "Stepped sweep"  # among the settings of a run that asked the VNA for one


def refuse_changed_files(run: Run, bench: Bench, campaign: Campaign) -> None:
    """Comments, ports, speeds and limits may change; what the numbers mean may not."""
    old_campaign = parse_campaign(run.campaign_text, run.path)
    old_bench = parse_settings(BenchSettings, run.bench_text, str(run.path))
    _refuse(run, "campaign", _campaign(old_campaign), _campaign(campaign))
    _refuse(run, "bench", _bench(old_bench), _bench(bench.settings))
    key = "Rotator calibration"
    _refuse(
        run, "bench", {key: run.settings.get(key, "none")}, {key: bench.correction().describe()}
    )


def stimulus_for(campaign: Campaign, earlier: Run | None) -> Stimulus:
    """Release 1 left a VNA to ramp its source, and its runs must go on as they began."""
    if earlier and STEPPED not in earlier.settings:
        return campaign.stimulus.model_copy(update={"stepped": False})
    return campaign.stimulus


def refuse_changed_vna(run: Run, setup: VnaSetup) -> None:
    unrecorded = set(CALIBRATION_SETTINGS) - set(run.settings)
    now = {name: value for name, value in setup.settings.items() if name not in unrecorded}
    _refuse(run, "VNA", {name: run.settings.get(name) for name in now}, now)
    if not np.allclose(run.frequency_hz, setup.frequency_hz, rtol=0, atol=1):
        old, new = ({"the frequency list": tuple(x.frequency_hz.tolist())} for x in (run, setup))
        _refuse(run, "VNA", old, new)


def _campaign(campaign: Campaign) -> dict[str, object]:
    angles = zip(ANGLES, campaign.angles_deg, strict=True)
    return {
        **{f"`sweep.{key}`": value for key, value in campaign.stimulus},
        **{f"`poses.{name}_deg`": tuple(sorted(values)) for name, values in angles},
        "`reference.enabled`": campaign.reference.enabled,
        "`reference.flank_deg`": campaign.reference.flank_deg,
    }


def _bench(settings: BenchSettings) -> dict[str, object]:
    return {
        **{f"`range.{key}`": value for key, value in settings.range},
        "`vna.parameter`": ", ".join(settings.vna.parameter),
        "`vna.probe_chi_deg`": dict(sorted(settings.vna.links.items())),
        "the wiring of the axes": settings.rotator.wiring,
        "the bench": "simulated" if settings.simulator else "real",
    }


def _refuse(run: Run, what: str, old: Mapping[str, object], new: Mapping[str, object]) -> None:
    changes = [
        f"{name} was {_brief(old[name], new[name])} and is {_brief(new[name], old[name])}"
        for name in new
        if old[name] != new[name]
    ]
    if changes:
        raise InputError(
            f"The {what} has changed since {run.path} was started: {'; '.join(changes)}.",
            "Change it back, or start a new run under another name.",
        )


def _brief(value: object, other: object) -> str:
    if isinstance(value, tuple) and isinstance(other, tuple):
        if len(value) <= 5:
            return f"[{', '.join(f'{number:.12g}' for number in value)}]"
        own = sorted(set(value) - set(other))
        including = f" with {own[0]:.12g}" if own and len(value) == len(other) else ""
        return f"{len(value)} values from {value[0]:.12g} to {value[-1]:.12g}{including}"
    if isinstance(value, float):
        return f"{value:.12g}"
    return "not set" if value is None else str(value)
