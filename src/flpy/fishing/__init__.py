"""Gears, fleets and their effort."""

from flpy.fishing.effort import EffortSchedule
from flpy.fishing.fleet import Fleet
from flpy.fishing.gear import Gear

__all__ = ["EffortSchedule", "Fleet", "Gear"]
