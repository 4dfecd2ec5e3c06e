"""Age-structured stocks: life histories, equilibria and reference points, stocks and their projection."""

from flpy.stock.equilibrium import Equilibrium
from flpy.stock.life_history import LifeHistory
from flpy.stock.recruitment_fit import RecruitmentFit
from flpy.stock.stock import Stock
from flpy.stock.targets import Target

__all__ = ["Equilibrium", "LifeHistory", "RecruitmentFit", "Stock", "Target"]
