"""The files of other fisheries tools."""
