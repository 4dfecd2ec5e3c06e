"""The studies that bring data to a community: its fit, its calibration and its ensembles."""
