"""Reference points from a long simulation at each of many values of F."""
