"""A community fitted to its history."""

from flpy.community.history.api import fit_community
from flpy.community.history.diagnostics import CommunityHindcast, CommunityRetrospective
from flpy.community.history.fit import CommunityFit

__all__ = ["CommunityFit", "CommunityHindcast", "CommunityRetrospective", "fit_community"]
