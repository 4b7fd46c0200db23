"""Campaigns, and the sweeps that measure them."""

from labsras.procedures.engine import sweep
from labsras.procedures.examples import write_examples
from labsras.procedures.planning.campaign import Campaign, read_campaign
from labsras.procedures.planning.plan import SweepPlan, plan_sweep

__all__ = [
    "Campaign",
    "SweepPlan",
    "plan_sweep",
    "read_campaign",
    "sweep",
    "write_examples",
]
