"""Age-structured stocks: life histories, equilibria and reference points, stocks and their projection."""

from flpy.stock.life_history import LifeHistory
from flpy.stock.projection.targets import Target
from flpy.stock.recruitment.bootstrap import RecruitmentBootstrap
from flpy.stock.recruitment.fit import RecruitmentFit
from flpy.stock.recruitment.fitting import fit_recruitment
from flpy.stock.stock import Equilibrium, Stock

__all__ = ["Equilibrium", "LifeHistory", "RecruitmentBootstrap", "RecruitmentFit", "Stock", "Target", "fit_recruitment"]
