"""Length-based communities: the LeMans model. Studies built on it are in `studies`."""

from flpy.community.community import Community
from flpy.community.iterations import CommunityRuns
from flpy.community.run import CommunityRun
from flpy.community.species import Species

__all__ = ["Community", "CommunityRun", "CommunityRuns", "Species"]
