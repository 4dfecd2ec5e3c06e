"""Curves that the models share. Recruitment, natural mortality and selectivity are open to plugins."""

from flpy.curves import growth, maturity, natural_mortality, recruitment, selectivity

__all__ = ["growth", "maturity", "natural_mortality", "recruitment", "selectivity"]
